# Version 1 with every key. Every later release must open this file, so do not edit it.
version: 1
service: access
modules: [access, door]
router: gin
api_prefixes: [/api, /open-api]
direct_paths: [/healthz]
permission_pattern: '[a-z]+(:[a-z]+)+'
openapi:
  - spec: api/openapi.yaml
    package: internal/api
    base_path: /api/access
    default: authenticated
lint:
  disable: [apiprefix]
  ban: [{package: example.com/legacy/auth, reason: the gateway does this}]
  allow: [github.com/golang-jwt/jwt/v5]
  exempt: [./internal/login]
  user_lookup: [example.com/users/client]

version: 1
service: visitors
modules: [visitor]
direct_paths: [/healthz]
openapi:
  - spec: api/openapi.yaml
    package: internal/api

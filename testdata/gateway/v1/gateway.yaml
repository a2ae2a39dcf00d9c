# A version 1 config. With its two siblings it uses every key. Later releases
# must open all three as they are, so add new files and do not edit these.
version: 1
listen: 127.0.0.1:8088
tls: {cert_file: tls.crt, key_file: tls.key}
signing_key: ${PERMCHECK_GATEWAY_KEY}
admin: {listen: "127.0.0.1:8089", token: "${PERMCHECK_ADMIN_TOKEN}"}
forward_auth: {listen: "127.0.0.1:8087", proxy: nginx}
tokens:
  - algorithms: [HS256]
    secret: ${JWT_SECRET}
    claims: {id: userId, name: username, roles: roles, permissions: permissions}
    require: {tokenType: access, level: 2}
    leeway: 30s
    max_lifetime: 24h
    shared_ids: true
  - secret_base64: ${JWT_SECRET_BASE64}
    shared_ids: true
  - public_key_file: issuer.pem
    id_prefix: "partner:"
  - jwks_url: https://login.example.com/keys
    jwks_refresh: 10m
    any_audience: true
    id_prefix: "staff:"
  - issuer: https://accounts.example.com
    audience: doors
    id_prefix: "guest:"
token_from: {header: x-token, cookie: session, websocket_protocol: bearer}
users:
  source: http
  url: http://127.0.0.1:8091/users/{id}
  headers: {Authorization: "Bearer ${USER_SERVICE_TOKEN}"}
  fields: {id: userId, name: nickname, roles: roleCodes, permissions: rights, disabled: locked, enabled: status}
  timeout: 1s
  ttl: 10s
roles:
  manager: {inherits: [user], permissions: ["access:device:*"]}
  user: {permissions: ["access:area:view"]}
revocation: {redis: "${REDIS_URL}", token_key: "jwt:blacklist:{token}"}
logout_path: /api/logout
access_log: false
messages:
  bad_request: 请求有误
  bad_path: 路径有误
  missing_token: 请先登录
  invalid_token: 令牌无效
  authentication_failed: 认证失败
  not_allowed: 没有权限
  cross_site: 拒绝跨站请求
  not_found: 未找到
  method_not_allowed: 方法不允许
  identity_too_large: 身份信息过大
  bad_gateway: 服务无响应
  unavailable: 服务不可用
  gateway_timeout: 服务超时
trusted_proxies: [10.0.0.0/8, 192.0.2.7]
cors:
  origins: [https://app.example.com, "https://*.example.com"]
  methods: [get, POST]
  headers: [Content-Type]
  expose_headers: [Location]
  credentials: true
  max_age: 10m
timeouts: {connect: 2s, response: 30s, read_header: 5s, idle: 1m, shutdown: 10s}
limits: {header_bytes: 65536, token_bytes: 49152, identity_bytes: 7000, token_cache_bytes: 1048576}
services:
  - routes: access.routes.json
    upstreams: ["https://127.0.0.1:8090", "https://127.0.0.1:8092/"]
    prefix: /doors
    authorize: service
    forward_permissions: route
    forward_token: true
    ca_file: ca.pem
    preserve_host: true
    timeout: 2m

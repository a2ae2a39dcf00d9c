package: api
output: internal/api/server_gen.go
generate:
  models: true
  std-http-server: true
  strict-server: true
output-options:
  name-normalizer: ToCamelCaseWithInitialisms

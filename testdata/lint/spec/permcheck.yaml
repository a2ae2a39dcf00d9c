service: pets
openapi:
  - {spec: openapi.yaml, package: api}

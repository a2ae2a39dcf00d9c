openapi: 3.0.3
info: {title: Pets, version: "1"}
servers: [{url: /api}]
paths:
  /pets/{id}:
    get:
      x-permission: pets:pet:view
      responses: {"200": {description: A pet}}

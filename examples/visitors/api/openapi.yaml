openapi: 3.0.3
info:
  title: Visitors
  version: 1.0.0
  description: Staff invite visitors, and security approves each visit.
servers:
  - url: /api/visitor

paths:
  /hours:
    get:
      operationId: getHours
      summary: Tells when reception is open.
      security: []
      responses:
        "200":
          description: The opening hours.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Hours"}

  /visits:
    get:
      operationId: listVisits
      summary: Lists everyone's visits.
      x-permission: visitor:visit:query
      responses:
        "200": {$ref: "#/components/responses/Visits"}
    post:
      operationId: invite
      summary: Invites a visitor, with the caller as host.
      x-permission: {authenticated: true}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Invitation"}
      responses:
        "201": {$ref: "#/components/responses/Visit"}
        "400": {$ref: "#/components/responses/Problem"}

  /visits/mine:
    get:
      operationId: listMyVisits
      summary: Lists the visits that the caller hosts.
      x-permission: {authenticated: true}
      responses:
        "200": {$ref: "#/components/responses/Visits"}

  /visits/{id}/approval:
    parameters:
      - {name: id, in: path, required: true, schema: {type: integer}}
    put:
      operationId: approve
      summary: Approves a visit that someone else hosts.
      x-permission:
        permission: visitor:visit:approve
        role: [admin, security_manager]
      responses:
        "200": {$ref: "#/components/responses/Visit"}
        "404": {$ref: "#/components/responses/Problem"}

security:
  - token: []

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Checked by the gateway.}
  responses:
    Visit:
      description: One visit.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Visit"}
    Visits:
      description: Visits, oldest first.
      content:
        application/json:
          schema:
            type: array
            items: {$ref: "#/components/schemas/Visit"}
    Problem:
      description: Why nothing was done.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Problem"}
  schemas:
    Hours:
      type: object
      required: [opens, closes]
      properties:
        opens: {type: string}
        closes: {type: string}
    Invitation:
      type: object
      required: [visitor]
      properties:
        visitor: {type: string}
    Visit:
      type: object
      required: [id, visitor, host, approved]
      properties:
        id: {type: integer}
        visitor: {type: string}
        host: {type: string, description: The id of the user who invited the visitor.}
        approved: {type: boolean}
    Problem:
      type: object
      required: [code, message]
      properties:
        code: {type: integer}
        message: {type: string}

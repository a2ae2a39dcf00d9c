# Paths that overlap in many ways. Each operation asks for a permission that is named after it.
openapi: 3.0.3
info: {title: Overlapping paths, version: "1"}
servers: [{url: /api}]
components:
  parameters:
    one: &one {name: one, in: path, required: true, schema: {type: string}}
    two: &two {name: two, in: path, required: true, schema: {type: string}}
    three: &three {name: three, in: path, required: true, schema: {type: string}}
    four: &four {name: four, in: path, required: true, schema: {type: string}}
    ext: &ext {name: ext, in: path, required: true, schema: {type: string}}
    id: &id {name: id, in: path, required: true, schema: {type: string}}
    name: &name {name: name, in: path, required: true, schema: {type: string}}
    part: &part {name: part, in: path, required: true, schema: {type: string}}
    rev: &rev {name: rev, in: path, required: true, schema: {type: string}}
    tag: &tag {name: tag, in: path, required: true, schema: {type: string}}
  responses:
    done: &done {description: Done.}
paths:
  # Every router serves these.
  /items:
    get: {operationId: ListItems, tags: [plain], x-permission: "oapi:call:ListItems", responses: {"204": *done}}
    post: {operationId: AddItem, tags: [plain], x-permission: "oapi:call:AddItem", responses: {"204": *done}}
  /items/:
    get: {operationId: ItemIndex, tags: [plain], x-permission: "oapi:call:ItemIndex", responses: {"204": *done}}
  /items/new:
    get: {operationId: NewItem, tags: [plain], x-permission: "oapi:call:NewItem", responses: {"204": *done}}
  /count/{number}:
    parameters: [{name: number, in: path, required: true, schema: {type: integer}}]
    put: {operationId: SetCount, tags: [plain], x-permission: "oapi:call:SetCount", responses: {"204": *done}}
  /items/{id}:
    parameters: [*id]
    get: {operationId: GetItem, tags: [plain], x-permission: "oapi:call:GetItem", responses: {"204": *done}}
    delete: {operationId: DeleteItem, tags: [plain], x-permission: "oapi:call:DeleteItem", responses: {"204": *done}}
  /items/{id}/photo:
    parameters: [*id]
    get: {operationId: GetPhoto, tags: [plain], x-permission: "oapi:call:GetPhoto", responses: {"204": *done}}
    head: {operationId: ProbePhoto, tags: [plain], x-permission: "oapi:call:ProbePhoto", responses: {"204": *done}}
  /items/{id}/tags/{tag}:
    parameters: [*id, *tag]
    get: {operationId: GetTag, tags: [plain], x-permission: "oapi:call:GetTag", responses: {"204": *done}}
  /users/{id}:
    parameters: [*id]
    get: {operationId: GetUser, tags: [plain], x-permission: "oapi:call:GetUser", responses: {"204": *done}}
  /users/me/keys:
    get: {operationId: MyKeys, tags: [plain], x-permission: "oapi:call:MyKeys", responses: {"204": *done}}
  /设备/{id}:
    parameters: [*id]
    get: {operationId: GetDevice, tags: [plain], x-permission: "oapi:call:GetDevice", responses: {"204": *done}}
  /{one}/{two}/{three}:
    parameters: [*one, *two, *three]
    get: {operationId: AnyThree, tags: [plain], x-permission: "oapi:call:AnyThree", responses: {"204": *done}}
  /{one}/{two}/{three}/{four}:
    parameters: [*one, *two, *three, *four]
    get: {operationId: AnyFour, tags: [plain], x-permission: "oapi:call:AnyFour", responses: {"204": *done}}
  /{one}:
    parameters: [*one]
    get: {operationId: AnyOne, tags: [plain], x-permission: "oapi:call:AnyOne", responses: {"204": *done}}
  # ServeMux panics on these.
  /crossed/{id}/photo:
    parameters: [*id]
    post: {operationId: SetPhoto, tags: [crossed], x-permission: "oapi:call:SetPhoto", responses: {"204": *done}}
  /crossed/new/{part}:
    parameters: [*part]
    post: {operationId: SetPart, tags: [crossed], x-permission: "oapi:call:SetPart", responses: {"204": *done}}
  /crossed/v{id}:
    parameters: [*id]
    get: {operationId: GetVersion, tags: [crossed], x-permission: "oapi:call:GetVersion", responses: {"204": *done}}
  /crossed/v1{id}:
    parameters: [*id]
    get: {operationId: GetMinor, tags: [crossed], x-permission: "oapi:call:GetMinor", responses: {"204": *done}}
  /crossed/{name}:
    parameters: [*name]
    get: {operationId: GetNamed, tags: [crossed], x-permission: "oapi:call:GetNamed", responses: {"204": *done}}
  # So does gin.
  /mixed/{id}.json:
    parameters: [*id]
    get: {operationId: GetJSON, tags: [mixed], x-permission: "oapi:call:GetJSON", responses: {"204": *done}}
  /mixed/{id}:
    parameters: [*id]
    get: {operationId: GetPlain, tags: [mixed], x-permission: "oapi:call:GetPlain", responses: {"204": *done}}
  /mixed/{id}.{ext}:
    parameters: [*id, *ext]
    put: {operationId: PutAs, tags: [mixed], x-permission: "oapi:call:PutAs", responses: {"204": *done}}
  /mixed/{id}-{rev}:
    parameters: [*id, *rev]
    put: {operationId: PutRevision, tags: [mixed], x-permission: "oapi:call:PutRevision", responses: {"204": *done}}
  /mixed/{id}:start:
    parameters: [*id]
    post: {operationId: Start, tags: [mixed], x-permission: "oapi:call:Start", responses: {"204": *done}}
  /mixed/{id}:stop:
    parameters: [*id]
    post: {operationId: Stop, tags: [mixed], x-permission: "oapi:call:Stop", responses: {"204": *done}}
  /mixed/{id}.json/{part}:
    parameters: [*id, *part]
    post: {operationId: SetJSONPart, tags: [mixed], x-permission: "oapi:call:SetJSONPart", responses: {"204": *done}}
  /mixed/{id}/photo:
    parameters: [*id]
    post: {operationId: SetMixedPhoto, tags: [mixed], x-permission: "oapi:call:SetMixedPhoto", responses: {"204": *done}}

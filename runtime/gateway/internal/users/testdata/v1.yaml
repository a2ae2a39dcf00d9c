version: 1
users:
  - id: 1
    name: admin
    roles: [admin]
    permissions: ["*"]
  - id: 007
    name: 张三
    roles: [security_manager, night shift]
    permissions: ["access:device:*", "access:area:view"]
  - id: 9007199254740993
  - id: gone
    name: former
    roles: [admin]
    disabled: true

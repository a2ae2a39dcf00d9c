version: 1
service: access
direct_paths: [/healthz]

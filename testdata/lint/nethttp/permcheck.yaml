service: access
direct_paths: [/healthz]

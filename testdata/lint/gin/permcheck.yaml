service: access
router: gin
api_prefixes: [/api, /open/v1]
direct_paths: [/healthz]

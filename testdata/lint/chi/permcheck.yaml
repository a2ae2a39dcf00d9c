service: access
router: chi
direct_paths: [/healthz, /ops/ready]

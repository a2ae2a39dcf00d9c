service: access
router: fiber

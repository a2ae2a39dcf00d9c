service: access
router: echo

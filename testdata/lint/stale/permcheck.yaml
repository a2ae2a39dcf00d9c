service: access

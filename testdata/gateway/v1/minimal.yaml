# The defaults.
listen: 127.0.0.1:8088
signing_key: ${PERMCHECK_GATEWAY_KEY}
tokens: [{secret: "${JWT_SECRET}"}]
services: [{routes: access.routes.json, upstreams: ["http://127.0.0.1:8090"]}]

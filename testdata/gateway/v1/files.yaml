# The keys that exclude some of gateway.yaml's.
version: 1
listen: :8088
signing_key: ${PERMCHECK_GATEWAY_KEY}
tokens: [{secret: "${JWT_SECRET}"}]
users: {source: file, file: users.yaml}
revocation: {file: state/revoked.db}
services: [{routes: access.routes.json, upstreams: ["http://127.0.0.1:8090"]}]

users: [{id: 1, name: ann, roles: [admin]}]

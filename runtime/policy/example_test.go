package policy_test

import (
	"fmt"
	"log"

	"github.com/permcheck/permcheck/runtime/policy"
)

func Example() {
	table, err := policy.ReadTable("testdata/v1.routes.json")
	if err != nil {
		log.Fatal(err)
	}
	matcher, err := policy.NewMatcher(table.Routes)
	if err != nil {
		log.Fatal(err)
	}
	match, err := matcher.Match("POST", "/api/access/device/add")
	if err != nil {
		log.Fatal(err)
	}

	caller := &policy.Holdings{Roles: []policy.Role{"admin"}, Grants: []policy.Grant{"access:device:*"}}
	decision := matcher.Decide(match, caller)
	fmt.Printf("%s: %s (%s)\n", table.Routes[decision.Route], decision.Verdict, decision.Rule)
	// Output: POST /api/access/device/add: lacks role (role=staff)
}

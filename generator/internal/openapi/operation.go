package openapi

import (
	"cmp"
	"go/token"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/permcheck/permcheck/generator/internal/model"
	"github.com/permcheck/permcheck/internal/diag"
	"github.com/permcheck/permcheck/internal/yamlfile"
	"github.com/permcheck/permcheck/runtime/policy"
)

// maxRoutes bounds one spec, far above real use.
const maxRoutes = 100_000

func (r *reader) readPaths(node *yamlfile.Node, outer scope) {
	for _, entry := range r.object(node, func(key string) bool { return !isExtension(key) }).entries {
		switch key := entry.Key(); {
		case r.overLimit:
			return
		case resemblesRuleKey(key):
			r.refuseStray(entry)
		case !isExtension(key):
			r.readPathItem(entry, outer)
		}
	}
}

func (r *reader) readPathItem(node *yamlfile.Node, outer scope) {
	item := r.object(node, isPathItemKey)
	outer.base = r.serversBase(item, outer.base)
	operations := r.operationsOf(item)

	// Operations may have servers of their own, so the path is put together for each.
	template, err := templateOf(node.Key())
	r.faults.Add(node.KeyPos(), err)
	var own *policy.Pattern
	if pattern, parseErr := policy.ParsePattern(outer.base.path + template); err == nil && parseErr == nil {
		own = &pattern
	}
	outer = r.applyPolicy(outer, item, onPathItem, own)
	if rule := item.get(ruleKey); rule != nil && len(operations) == 0 && !item.broken {
		r.faults.Addf(rule.KeyPos(), "%s guards nothing, because %s has no operation", ruleKey, node.Key())
	}
	for _, operation := range operations {
		if err == nil {
			r.readOperation(operation, template, node.KeyPos(), outer)
		}
	}
}

// operationKeys are the keys of a path item that hold an operation: "get" and the like.
var operationKeys = strings.Fields(strings.ToLower(strings.Join(openapi3.PathItemMethods(), " ")))

// otherMethodsKey holds, from OpenAPI 3.2 on, the operations whose methods have no key.
const otherMethodsKey = "additionalOperations"

func isPathItemKey(key string) bool {
	return slices.Contains(operationKeys, key) || key == otherMethodsKey || key == "servers" || key == ruleKey
}

// operationsOf returns the operations of a path item, and refuses what may be meant as one.
func (r *reader) operationsOf(item object) (operations []*yamlfile.Node) {
	for _, entry := range item.entries {
		switch key := entry.Key(); {
		case slices.Contains(operationKeys, key):
			if first := item.get(key); first != entry {
				r.faults.Addf(first.KeyPos(), "%s stands both beside a $ref and in its target, at %s; keep one", key, diag.Place(entry.KeyPos()))
				continue
			}
			operations = append(operations, entry)
		case key == otherMethodsKey:
			operations = append(operations, r.object(entry, everyKey).entries...)
		case resemblesRuleKey(key) || slices.Contains(clauseKeys, key): // applyPolicy looks at these
		case isExtension(key) || key == "parameters" || key == "servers":
			r.refuseStrayRules(entry)
		default:
			if nearest, ok := diag.Nearest(key, operationKeys); ok {
				r.faults.Addf(entry.KeyPos(), "unknown key %q in a path item; did you mean %q?", key, nearest)
			} else if entry.Kind() == yamlfile.Map {
				r.faults.Addf(entry.KeyPos(), "%q is not a method, so it cannot stand in a path item; check its indentation", key)
			}
		}
	}
	return operations
}

func isOperationKey(key string) bool {
	return key == ruleKey || key == "security" || key == "servers"
}

func (r *reader) readOperation(node *yamlfile.Node, template string, pathAt token.Position, outer scope) {
	method, err := policy.ParseMethod(strings.ToUpper(node.Key()))
	if err != nil {
		r.faults.Add(node.KeyPos(), err)
		return
	}
	if len(r.part.Routes) == maxRoutes {
		r.exceed(node.KeyPos(), "the spec has more than the limit of %d operations; split the service", maxRoutes)
		return
	}
	operation := r.object(node, isOperationKey)
	if node.Kind() == yamlfile.Null {
		r.faults.Addf(node.KeyPos(), "operation %s %s is empty; check the indentation of what follows", method, template)
		operation.broken = true
	}
	pattern, err := policy.ParsePattern(r.serversBase(operation, outer.base).path + template)
	if err != nil {
		r.faults.Add(pathAt, err)
		return
	}
	own := r.applyPolicy(outer, operation, onOperation, &pattern)
	for _, entry := range operation.entries {
		// A callback is a request that the service sends, not one of its routes.
		if !resemblesRuleKey(entry.Key()) && entry.Key() != "callbacks" {
			r.refuseStrayRules(entry)
		}
	}
	route := &model.Route{
		Pos: node.KeyPos(), Origin: model.FromOpenAPI, Method: method, Pattern: pattern,
		Stated: own.stated, Default: policy.Access(r.spec.Default), Broken: own.broken, OverlapAccepted: own.ignored,
	}
	route.Handler = cmp.Or(operation.text("operationId"), string(method)+" "+template)
	r.applySecurity(route, operation, own)
	r.part.Routes = append(r.part.Routes, route)
}

// applySecurity reads an operation's own "security: []" as public.
func (r *reader) applySecurity(route *model.Route, operation object, own scope) {
	written := operation.get("security")
	if written == nil || own.broken {
		return
	}
	security := r.value(written)
	if security == nil || security.Kind() != yamlfile.List || len(r.children(security)) > 0 {
		return
	}
	if own.stated.Access != "" && own.stated.Access != policy.Public {
		r.faults.Addf(written.KeyPos(), `"security: []" makes %s public, but the %s at %s asks for %s; remove one, or give the operation "%[2]s: {public: true}"`,
			route, ruleKey, diag.Place(own.ruleAt), own.stated)
		route.Broken = true
		return
	}
	route.Stated = policy.Requirement{Access: policy.Public}
}

func isExtension(key string) bool { return strings.HasPrefix(strings.ToLower(key), "x-") }

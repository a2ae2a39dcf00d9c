// Package ghttp stands in for GoFrame's.
package ghttp

import "net/http"

type Request struct {
	*http.Request
	Session interface{ Get(key string) (any, error) }
}

func (r *Request) GetHeader(key string) string { return "" }

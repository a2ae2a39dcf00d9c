// Package context stands in for beego's.
package context

type Context struct{ Input *BeegoInput }

type BeegoInput struct{}

func (*BeegoInput) Session(key any) any      { return nil }
func (*BeegoInput) Header(key string) string { return "" }

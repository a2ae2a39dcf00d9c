package yamlfile

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/permcheck/permcheck/internal/diag"
)

// An Unmarshaler decodes itself, for a value that has several forms, such as
// one name or a list of them. An error with no position is given the node's.
type Unmarshaler interface {
	UnmarshalNode(*Node) error
}

// Decode stores n in what target points to, and reports every fault. What the
// file does not mention keeps its value, so defaults can be set beforehand.
//
// It fills structs (the fields with a `yaml:"key"` tag, and those of a struct
// tagged `yaml:",inline"`), pointers, slices, maps with string keys, strings,
// bools, numbers, [time.Duration], [encoding.TextUnmarshaler], [Unmarshaler]
// and *Node. A string takes any scalar as written, so 007 stays "007". An empty
// value is an error where a scalar is wanted, and elsewhere counts as left out.
func (n *Node) Decode(target any) error {
	var d decoder
	d.decode(n, reflect.ValueOf(target).Elem())
	return d.faults.Err()
}

type decoder struct{ faults diag.List }

func (d *decoder) decode(n *Node, target reflect.Value) {
	if n.failed || n.kind == Missing {
		return
	}
	children, err := n.Children()
	d.faults.Add(n.Pos(), err)
	if err != nil && n.kind.IsScalar() {
		return
	}
	switch custom := target.Addr().Interface().(type) {
	case **Node:
		*custom = n
		return
	case Unmarshaler:
		d.faults.Add(n.Pos(), custom.UnmarshalNode(n))
		return
	case encoding.TextUnmarshaler:
		if d.expect(n, n.kind.IsScalar(), "text") {
			if err := custom.UnmarshalText([]byte(n.text)); err != nil {
				d.faults.Addf(n.Pos(), "%s: %v", n.Path(), err)
			}
		}
		return
	}
	switch target.Kind() {
	case reflect.Pointer:
		if n.kind == Null && target.Type().Elem().Kind() == reflect.Struct {
			return
		}
		if target.IsNil() {
			target.Set(reflect.New(target.Type().Elem()))
		}
		d.decode(n, target.Elem())
	case reflect.Struct:
		if n.kind != Null && d.expect(n, n.kind == Map, `a mapping of "key: value" lines`) {
			d.decodeStruct(children, target)
		}
	case reflect.Map:
		if n.kind != Null && d.expect(n, n.kind == Map, `a mapping of "key: value" lines`) {
			d.decodeMap(children, target)
		}
	case reflect.Slice:
		if n.kind != Null && d.expect(n, n.kind == List, "a list, such as [a, b]") {
			d.decodeSlice(children, target)
		}
	default:
		wanted, ok := setScalar(target, n.text)
		d.expect(n, ok && n.kind.IsScalar(), wanted)
	}
}

// expect returns met, and reports n if it is false.
func (d *decoder) expect(n *Node, met bool, wanted string) bool {
	switch {
	case met:
	case n.kind == Null:
		d.faults.Addf(n.KeyPos(), "%s has no value; give it %s, or remove it", n.Path(), wanted)
	case n.kind == List || n.kind == Map:
		d.faults.Addf(n.Pos(), "%s is %s, but must be %s", n.Path(), n.kind, wanted)
	case hasFullWidthColon(n.text):
		d.faults.Addf(n.Pos(), "%s must be %s%s", n.Path(), wanted, fullWidthColonHint)
	default:
		d.faults.Addf(n.Pos(), "%s must be %s", n.Path(), wanted)
	}
	return met
}

func (d *decoder) decodeSlice(items []*Node, target reflect.Value) {
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if d.expect(item, item.kind != Null, "one") {
			d.decode(item, target.Index(i))
		}
	}
}

func (d *decoder) decodeMap(entries []*Node, target reflect.Value) {
	target.Set(reflect.MakeMapWithSize(target.Type(), len(entries)))
	for _, entry := range entries {
		value := reflect.New(target.Type().Elem()).Elem()
		// In {X-Key:abc}, YAML takes the value, which may be a secret, for a part of the key.
		if key, _, found := strings.Cut(entry.key, ":"); found && entry.kind == Null && takesText(value) {
			d.faults.Addf(entry.KeyPos(), "key %q in %s needs a space after its colon", key, entry.parent.Path())
			continue
		}
		d.decode(entry, value)
		target.SetMapIndex(reflect.ValueOf(entry.key).Convert(target.Type().Key()), value)
	}
}

func takesText(target reflect.Value) bool {
	_, custom := reflect.TypeAssert[encoding.TextUnmarshaler](target.Addr())
	return custom || target.Kind() == reflect.String
}

func (d *decoder) decodeStruct(entries []*Node, target reflect.Value) {
	keys, fields := fieldsOf(target)
	for _, entry := range entries {
		if i := slices.Index(keys, entry.key); i >= 0 {
			d.decode(entry, fields[i])
		} else {
			d.faults.Addf(entry.KeyPos(), "%s", unknownKey(entry, keys))
		}
	}
}

func fieldsOf(target reflect.Value) (keys []string, fields []reflect.Value) {
	for i := range target.NumField() {
		switch key, options, _ := strings.Cut(target.Type().Field(i).Tag.Get("yaml"), ","); {
		case options == "inline":
			innerKeys, innerFields := fieldsOf(target.Field(i))
			keys, fields = append(keys, innerKeys...), append(fields, innerFields...)
		case key != "" && key != "-":
			keys, fields = append(keys, key), append(fields, target.Field(i))
		}
	}
	return keys, fields
}

func unknownKey(entry *Node, keys []string) string {
	within := ""
	if entry.parent.parent != nil {
		within = " in " + entry.parent.Path()
	}
	if nearest, ok := diag.Nearest(entry.key, keys); ok {
		return fmt.Sprintf("unknown key %q%s; did you mean %q?", entry.key, within, nearest)
	}
	// In {secret:abc} and {secret: ab,cd}, YAML takes a value for a key.
	if key, _, found := strings.Cut(entry.key, ":"); found && slices.Contains(keys, key) {
		return fmt.Sprintf("key %q%s needs a space after its colon", key, within)
	}
	if hasFullWidthColon(entry.key) {
		return "unknown key" + within + fullWidthColonHint
	}
	known := "there are none"
	if len(keys) > 0 {
		known = "the keys are " + strings.Join(keys, ", ")
	}
	if entry.kind == Null {
		return fmt.Sprintf("unknown key with no value%s; %s", within, known)
	}
	return fmt.Sprintf("unknown key %q%s; %s", entry.key, within, known)
}

var switches = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

// setScalar parses text into target, and says what target takes.
func setScalar(target reflect.Value, text string) (wanted string, ok bool) {
	var value any
	var err error
	switch {
	case target.Kind() == reflect.String:
		wanted, value = "text", text
	case target.Kind() == reflect.Bool:
		wanted = "true or false"
		if value, ok = switches[strings.ToLower(text)]; !ok {
			return wanted, false
		}
	case target.Type() == reflect.TypeFor[time.Duration]():
		wanted = "a duration with a unit, such as 30s, 5m or 24h"
		value, err = time.ParseDuration(text)
	case target.CanInt():
		wanted = "a whole number"
		value, err = strconv.ParseInt(text, 10, target.Type().Bits())
	case target.CanUint():
		wanted = "a whole number, zero or more"
		value, err = strconv.ParseUint(text, 10, target.Type().Bits())
	case target.CanFloat():
		wanted = "a number"
		value, err = strconv.ParseFloat(text, target.Type().Bits())
	default:
		panic("yamlfile: cannot decode into " + target.Type().String())
	}
	if err == nil {
		target.Set(reflect.ValueOf(value).Convert(target.Type()))
	}
	return wanted, err == nil
}

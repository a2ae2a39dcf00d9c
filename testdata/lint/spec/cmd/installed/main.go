package main

import "example.com/lint/spec/outer"

func main() { outer.Serve() }

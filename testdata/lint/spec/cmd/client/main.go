package main

import "example.com/lint/spec/api"

func main() { _ = api.Pet{} }

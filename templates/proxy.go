package templates

import "embed"

// Proxies holds, under proxy/, the config of each proxy that can ask the gateway.
//
//go:embed proxy
var Proxies embed.FS

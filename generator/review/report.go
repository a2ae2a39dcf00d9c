package review

import (
	"io"

	"github.com/permcheck/permcheck/generator/review/internal/page"
	"github.com/permcheck/permcheck/internal/gatewayconfig"
	"github.com/permcheck/permcheck/runtime/policy"
)

// WriteReport writes one HTML page that needs no other file and no network.
//
// Unless it is empty, config is the path of a gateway.yaml, which says what each
// role grants, and supplies the tables if there are none. Its secrets need not be set.
func WriteReport(w io.Writer, tables []*policy.Table, config string) error {
	var gateway *gatewayconfig.Config
	if config != "" {
		var err error
		if gateway, err = (gatewayconfig.Source{File: config}).Load(gatewayconfig.NeedPolicy); err != nil {
			return err
		}
		if len(tables) == 0 {
			for _, service := range gateway.Services {
				tables = append(tables, service.Table)
			}
		}
	}
	return page.New(tables, routesOf(tables), gateway).Write(w)
}

package imports

import (
	"fmt"
	"go/ast"

	"golang.org/x/tools/go/analysis"

	"github.com/permcheck/permcheck/analyzers/internal/rule"
)

// ReportBanned reports the direct imports that the pass's rule bans. Each
// finding's category is the import path, by which permcheck lint tells which
// requirements in go.mod are at fault.
func ReportBanned(pass *rule.Pass) {
	for _, imported := range Of(pass.Pass) {
		if ban, ok := pass.Settings.Banned(imported.Path); ok && ban.Rule == pass.Analyzer.Name {
			at := Anchor(pass, imported)
			pass.Report(analysis.Diagnostic{
				Pos:      at.Pos(),
				End:      at.End(),
				Category: imported.Path,
				Message:  fmt.Sprintf("%q%s %s", imported.Path, Whence(pass, imported), ban.Reason),
			})
		}
	}
}

// Anchor returns where to report an import. One in a generated file is reported
// at the name of the package, where it can be seen and ignored.
func Anchor(pass *rule.Pass, imported Import) ast.Node {
	if pass.Written(imported.Spec) || len(pass.Code) == 0 {
		return imported.Spec.Path
	}
	return pass.Code[0].Name
}

// Whence tells where an import stands, if that is not at its [Anchor].
func Whence(pass *rule.Pass, imported Import) string {
	if pass.Written(imported.Spec) {
		return ""
	}
	return ", imported at " + rule.Place(pass.Pass, imported.Spec.Pos()) + ","
}

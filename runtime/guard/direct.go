package guard

import "sync"

var directPaths sync.Map // a set of strings

// DeclareDirectPaths lets every gate in this program pass unsigned requests for
// exactly these paths, as anonymous. Generated code calls it from init with the
// direct_paths of permcheck.yaml, so that the gate cannot differ from the file
// that is linted and reviewed. Guards still apply at such a path.
func DeclareDirectPaths(paths ...string) {
	for _, path := range paths {
		directPaths.Store(path, struct{}{})
	}
}

func isDirectPath(path string) bool {
	_, declared := directPaths.Load(path)
	return declared
}

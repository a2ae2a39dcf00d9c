package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis/unitchecker"

	"github.com/permcheck/permcheck/analyzers"
	"github.com/permcheck/permcheck/internal/lintconfig"
)

// calledByVet recognises the three ways in which go vet runs a tool: for its
// version, for its flags, and with flags and one package's file.
func calledByVet(args []string) bool {
	if len(args) == 0 {
		return false
	}
	if slices.Equal(args, []string{"-V=full"}) || slices.Equal(args, []string{"-flags"}) {
		return true
	}
	return strings.HasSuffix(args[len(args)-1], "vet.cfg") && (len(args) == 1 || strings.HasPrefix(args[0], "-"))
}

func vet() int {
	if os.Args[1] != "-V=full" {
		unitchecker.Main(analyzers.All()...) // exits
	}
	id, err := vetID()
	if err != nil {
		fmt.Fprintln(os.Stderr, "permcheck:", err)
		return 1
	}
	fmt.Printf("permcheck version devel buildID=%x\n", id)
	return 0
}

// vetID is what go vet keys its cache on. It covers the settings as well as this
// program, so that a change to either takes effect on the next run.
func vetID() ([]byte, error) {
	dir, err := os.Getwd()
	if err != nil {
		return nil, err
	}
	name, err := os.Executable()
	if err != nil {
		return nil, err
	}
	executable, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer executable.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, io.MultiReader(executable, strings.NewReader(lintconfig.FingerprintTree(dir))))
	return hash.Sum(nil), err
}

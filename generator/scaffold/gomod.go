package scaffold

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/module"
)

const (
	permcheckModule = "github.com/permcheck/permcheck"
	permcheckTool   = permcheckModule + "/cmd/permcheck"
	goVersion       = "1.26.0"
)

// A goModule is the module that a service belongs to.
type goModule struct {
	dir   string
	file  *modfile.File
	isNew bool
}

// findModule returns the module at or above dir, or nil.
func findModule(dir string) (*goModule, error) {
	for ; !exists(filepath.Join(dir, "go.mod")); dir = filepath.Dir(dir) {
		if dir == filepath.Dir(dir) {
			return nil, nil
		}
	}
	m := &goModule{dir: dir}
	content, err := os.ReadFile(m.goMod())
	if err != nil {
		return nil, err
	}
	if m.file, err = modfile.Parse(m.goMod(), content, nil); err != nil {
		return nil, err
	}
	if m.file.Module == nil {
		return nil, fmt.Errorf("%s has no module line", m.goMod())
	}
	return m, nil
}

func newModule(dir, modulePath string) (*goModule, error) {
	if err := module.CheckImportPath(modulePath); err != nil {
		return nil, fmt.Errorf("--module: %w", err)
	}
	m := &goModule{dir: dir, file: new(modfile.File), isNew: true}
	if err := m.file.AddModuleStmt(modulePath); err != nil {
		return nil, err
	}
	return m, m.file.AddGoStmt(goVersion)
}

func (m *goModule) goMod() string { return filepath.Join(m.dir, "go.mod") }

// name returns the last element of the module's path that is not a major version.
func (m *goModule) name() string {
	unversioned, _, _ := module.SplitPathVersion(m.file.Module.Mod.Path)
	return path.Base(unversioned)
}

func (m *goModule) requiresPermcheck() bool {
	return slices.ContainsFunc(m.file.Require, func(r *modfile.Require) bool { return r.Mod.Path == permcheckModule })
}

// source returns what the module replaces permcheck with, or "".
func (m *goModule) source() string {
	for _, replace := range m.file.Replace {
		if replace.Old.Path == permcheckModule {
			return replace.New.Path
		}
	}
	return ""
}

// useSource points the module at a copy of permcheck's source.
func (m *goModule) useSource(source string) error {
	content, err := os.ReadFile(filepath.Join(source, "go.mod"))
	if err != nil || modfile.ModulePath(content) != permcheckModule {
		return fmt.Errorf("--source %s is not permcheck's source: it has no go.mod for %s", source, permcheckModule)
	}
	target := filepath.ToSlash(filepath.Clean(source))
	if !filepath.IsAbs(source) {
		if target, err = relativePath(m.dir, source); err != nil {
			return err
		}
	}
	if !modfile.IsDirectoryPath(target) {
		target = "./" + target
	}
	if current := m.source(); current != "" && path.Clean(current) != path.Clean(target) {
		return fmt.Errorf("%s: permcheck comes from %s already; remove that replace line, or leave out --source", m.goMod(), current)
	}
	if !m.requiresPermcheck() {
		m.file.AddNewRequire(permcheckModule, "v0.0.0", false)
	}
	return m.file.AddReplace(permcheckModule, "", target, "")
}

// addTool writes go.mod with the tool line, and reports whether the go command
// knows where to get permcheck. As the module path is unpublished, it is never
// asked of a public proxy, where it could be anyone's.
func (m *goModule) addTool(ctx context.Context, c *changes) (resolved bool, err error) {
	if err := m.write(c); err != nil {
		return false, err
	}
	if err := c.remember(filepath.Join(m.dir, "go.sum")); err != nil {
		return false, err
	}
	if !m.requiresPermcheck() {
		private, err := m.goCommand(ctx, "env", "GONOPROXY")
		if err != nil || !module.MatchPrefixPatterns(private, permcheckModule) {
			return false, err
		}
		if _, err := m.goCommand(ctx, "get", "-tool", permcheckTool); err != nil {
			return false, err
		}
	}
	// Unlike go mod tidy, this adds what the tool needs and leaves the rest alone.
	_, err = m.goCommand(ctx, "list", "-mod=mod", "-deps", permcheckTool)
	return err == nil, err
}

func (m *goModule) write(c *changes) error {
	if err := m.file.AddTool(permcheckTool); err != nil {
		return err
	}
	m.file.Cleanup()
	content := modfile.Format(m.file.Syntax)
	if m.isNew {
		return c.create(m.goMod(), content)
	}
	if before, err := os.ReadFile(m.goMod()); err != nil || bytes.Equal(before, content) {
		return err
	}
	return c.replace(m.goMod(), content)
}

func (m *goModule) goCommand(ctx context.Context, args ...string) (string, error) {
	var stderr strings.Builder
	command := exec.CommandContext(ctx, "go", args...)
	command.Dir, command.Stderr = m.dir, &stderr
	command.Env = append(os.Environ(), "GOWORK=off") // go.mod must be whole without a workspace
	stdout, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", strings.Join(args, " "), err, strings.TrimSpace(stderr.String()))
	}
	return strings.TrimSpace(string(stdout)), nil
}

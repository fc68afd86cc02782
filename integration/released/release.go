package released

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// Release is the source tree of one released commit.
type Release struct {
	// HasInvites is true from the release that brought invites, tickets and folding.
	HasInvites bool
	// HasClaims is true from the release that brought claims and the listing of lockouts.
	HasClaims bool

	tree     string
	building sync.Mutex
	replica  string // the binary, once it is built
}

// Each runs test once for every release. It skips if the clone has no history.
func Each(t *testing.T, test func(*testing.T, *Release)) {
	root := repositoryRoot(t)
	for _, commit := range releasedCommits(t, root) {
		t.Run(commit[:min(7, len(commit))], func(t *testing.T) { test(t, extract(t, root, commit)) })
	}
}

// Latest returns the newest release. It skips if the clone has no history.
func Latest(t *testing.T) *Release {
	root := repositoryRoot(t)
	commits := releasedCommits(t, root)
	return extract(t, root, commits[len(commits)-1])
}

func releasedCommits(t *testing.T, root string) (commits []string) {
	list, err := os.ReadFile(filepath.Join(root, ".ci", "releases"))
	require.NoError(t, err)
	for line := range strings.Lines(string(list)) {
		if line = strings.TrimSpace(line); line != "" && !strings.HasPrefix(line, "#") {
			commits = append(commits, line)
		}
	}
	require.NotEmpty(t, commits, ".ci/releases lists no commit")
	return commits
}

// Build compiles a command of the release, such as "examples/shortener", and
// returns the binary's path.
func (r *Release) Build(t *testing.T, dir string) string { return build(t, r.tree, dir) }

func repositoryRoot(t *testing.T) string {
	return run(t, ".", "go", "list", "-m", "-f", "{{.Dir}}", "github.com/protect/protect")
}

func extract(t *testing.T, root, commit string) *Release {
	if _, err := os.Stat(filepath.Join(root, ".git")); errors.Is(err, fs.ErrNotExist) {
		t.Skipf("to run this test, use a git clone: it builds release %s from the history", commit)
	}
	// In a whole clone a missing commit is a mistake in the list, and fails below.
	missing := exec.Command("git", "-C", root, "cat-file", "-e", commit).Run() != nil
	if missing && run(t, root, "git", "rev-parse", "--is-shallow-repository") == "true" {
		t.Skipf("to run this test, run git fetch --unshallow: it builds release %s from the history", commit)
	}
	tree, archive := t.TempDir(), filepath.Join(t.TempDir(), "release.tar")
	run(t, root, "git", "archive", "-o", archive, commit)
	run(t, tree, "tar", "-xf", archive)

	// Today's replica program replaces any that the release came with.
	const here = "integration/released"
	require.NoError(t, os.RemoveAll(filepath.Join(tree, here)))
	require.NoError(t, os.CopyFS(filepath.Join(tree, here), os.DirFS(filepath.Join(root, here))))
	// keepIf leaves out a part of the replica program that the release is too old for.
	keepIf := func(releaseHas, part string) bool {
		_, err := os.Stat(filepath.Join(tree, releaseHas))
		if err != nil {
			require.NoError(t, os.Remove(filepath.Join(tree, here, "testdata/replica", part)))
		}
		return err == nil
	}
	return &Release{
		tree:       tree,
		HasInvites: keepIf("testdata/golden/record-v2.hex", "invites.go"),
		HasClaims:  keepIf("testdata/golden/record-v3.hex", "claims.go"),
	}
}

// replicaBinary builds into the tree, which outlives the subtest that asks first.
func (r *Release) replicaBinary(t *testing.T) string {
	r.building.Lock()
	defer r.building.Unlock()
	if r.replica == "" {
		binary := filepath.Join(r.tree, "replica.bin")
		require.NoError(t, os.Rename(r.Build(t, "integration/released/testdata/replica"), binary))
		r.replica = binary
	}
	return r.replica
}

func build(t *testing.T, tree, dir string) string {
	binary := filepath.Join(t.TempDir(), filepath.Base(dir))
	run(t, filepath.Join(tree, dir), "go", "build", "-buildvcs=false", "-o", binary, ".")
	return binary
}

func run(t *testing.T, dir, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir = dir
	// An inherited workspace could put today's library in the release's place.
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", cmd, output, &stderr)
	return strings.TrimSpace(string(output))
}

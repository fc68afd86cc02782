version: "2"
linters:
  default: standard
  enable: [bodyclose, errorlint, misspell, nilerr, nolintlint, rowserrcheck, unconvert, usestdlibvars]
  settings:
    errcheck:
      exclude-functions:
        - (hash.Hash).Write
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
run:
  allow-parallel-runners: true

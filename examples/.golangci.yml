version: "2"

linters:
  default: standard
  enable:
    - permcheck
  settings:
    custom:
      permcheck:
        type: module
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
  uniq-by-line: false

version: "2"

linters:
  default: none
  enable: [permcheck]
  settings:
    custom:
      permcheck:
        type: module

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
  uniq-by-line: false

run:
  allow-parallel-runners: true

version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - nilerr
    - revive
    - unconvert
    - usetesting
  exclusions:
    presets:
      - std-error-handling # Close, and printing to a terminal

formatters:
  enable:
    - gofmt

# The linter runs at a pinned version, from outside go.mod.
GOLANGCI_LINT = github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: run build test race lint clean

run: build
	bin/potluck --config examples/potluck.toml

build:
	go build -o bin/ ./cmd/...

test:
	go test ./...

race:
	go test -race ./...

lint:
	go run $(GOLANGCI_LINT) run ./...

clean:
	rm -rf bin out

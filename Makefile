# The linter runs at a pinned version, from outside go.mod.
GOLANGCI_LINT = github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

# How long `make fuzz` runs each target: a time, or a count such as 50000x.
FUZZTIME ?= 1m

# go test names a skipped test only under -v. This takes the output of -v back to
# the usual, and lists the skips at the end with the last thing that each logged.
define SHOW_SKIPS
/^=== / { name = $$3; next }
/^ *--- PASS/ { name = $$3; delete logs[name]; next }
/^ *--- SKIP/ { skips = skips "SKIPPED " $$3 ": " last[$$3] "\n"; delete logs[$$3]; next }
/^ *--- FAIL/ { print; printf "%s", logs[$$3]; delete logs[$$3]; name = ""; next }
/^PASS$$/ { name = ""; next }
/^(ok|FAIL|\?)([ \t]|$$)/ { for (n in logs) { if (/^FAIL/) printf "%s", logs[n]; delete logs[n] }; name = "" }
/^go test exited with / { status = $$5; next }
/^    / && name != "" { logs[name] = logs[name] $$0 "\n"; sub(/^ *[^ ]*\.go:[0-9]+: /, ""); last[name] = $$0; next }
{ print; fflush() }
END { printf "%s", skips; exit status == "" ? 1 : status }
endef
export SHOW_SKIPS

.PHONY: run build lambda-zip test race fuzz bench lint clean

run: build
	bin/potluck --config examples/potluck.toml

# The tag leaves out a retired Lambda runtime, whose reflection makes the linker keep 7 MB of unused code.
TAGS = -tags lambda.norpc

build:
	go build $(TAGS) -o bin/ ./cmd/...

# The node, packed for AWS. LAMBDA_ARCH=arm64 builds it for Graviton.
LAMBDA_ARCH ?= amd64

lambda-zip:
	CGO_ENABLED=0 GOOS=linux GOARCH=$(LAMBDA_ARCH) go build $(TAGS) -trimpath -buildvcs=false -ldflags '-s -w' -o out/lambda/bootstrap ./cmd/potluck-node
	mkdir -p bin
	go run cmd/potluck/zip_node.go out/lambda/bootstrap bin/potluck-node.zip

test:
	@echo 'go test ./...'
	@{ go test -v ./... 2>&1; echo "go test exited with $$?"; } | awk "$$SHOW_SKIPS"

race:
	go test -race ./...

# Left alone, the fuzzer spends up to a minute on shortening each new input.
FUZZ = go test ./mcproto -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 200x -fuzz

fuzz:
	$(FUZZ) FuzzText
	$(FUZZ) FuzzMeta
	$(FUZZ) FuzzBinary

# make bench BENCHFLAGS=--quick is short, and TRACE=file replays a real trace.
TRACE ?= --synthetic

bench: build
	bin/potluck-bench trace $(TRACE) --scan $(BENCHFLAGS)
	bin/potluck-bench ripple $(BENCHFLAGS)
	bin/potluck-bench hitrates $(BENCHFLAGS)
	bin/potluck-bench speed $(BENCHFLAGS)
	bin/potluck-bench scale $(BENCHFLAGS)
	bin/potluck-bench large $(BENCHFLAGS)
	bin/potluck-bench elastic $(BENCHFLAGS)

lint:
	go run $(GOLANGCI_LINT) run ./...

clean:
	rm -rf bin out

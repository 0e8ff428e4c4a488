package main

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/potluck-cache/potluck/internal/config"
	"github.com/potluck-cache/potluck/internal/size"
)

func newCheckCommand(opts *options) *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Validate a configuration file without serving",
		Long: `Check validates a configuration file and prints the memory and the proxies that it
comes to. It takes the server's flags and reads passwords and certificates, but opens no socket.`,
		Example: `  potluck check examples/potluck.toml
  potluck check -m 2G examples/potluck.toml`,
		RunE: func(cmd *cobra.Command, files []string) error {
			if opts.file != "" {
				files = append(files, opts.file)
			}
			if len(files) != 1 {
				return errors.New("check takes one file; run potluck check FILE")
			}
			if files[0] == "" {
				return errEmptyPath
			}
			cfg, err := config.Load(files[0], opts.flags)
			if err != nil {
				return err
			}
			for _, warning := range warnings(cfg) {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "The configuration is valid. Memory: %s\n\n", size.Format(cfg.Memory))
			printProxies(cmd.OutOrStdout(), cfg.Proxies)
			return nil
		},
	}
}

// printProxies writes a table with one row for each proxy.
func printProxies(w io.Writer, proxies []config.Proxy) {
	// A tabwriter writes cell by cell; whoever waits for an address should get whole lines.
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PROXY\tLISTEN\tQUOTA\tLRU\tNAMESPACE\tACCESS")
	for _, p := range proxies {
		listen := make([]string, len(p.Listen))
		for i, a := range p.Listen {
			listen[i] = a.String()
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", p.Name, strings.Join(listen, ","), size.Format(p.Quota), p.LRU, p.Namespace, access(p))
	}
	table.Flush()
	fmt.Fprint(w, text.String())
}

// access says in one word what guards a proxy.
func access(p config.Proxy) string {
	var guards []string
	if p.TLS != nil && slices.ContainsFunc(p.Listen, func(a config.Address) bool { return !a.NoTLS }) {
		guards = append(guards, "tls")
		if p.TLS.ClientAuth == tls.RequireAndVerifyClientCert {
			guards = append(guards, "client-cert")
		}
		if slices.ContainsFunc(p.Listen, func(a config.Address) bool { return a.NoTLS }) {
			guards = append(guards, "notls")
		}
	}
	if p.Passwords != nil {
		guards = append(guards, "password")
	}
	if p.ReadOnly {
		guards = append(guards, "read-only")
	}
	return cmp.Or(strings.Join(guards, ","), "open")
}

package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func newCompletionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print the completion script for bash, zsh or fish",
		Long: `Completion prints a script that completes potluck's commands, flags and files. The package
and make install put it where the shell looks. Bash needs the package bash-completion.`,
		Example: `  source <(potluck completion bash)
  source <(potluck completion zsh)    # after compinit
  potluck completion fish | source`,
		ValidArgs: []string{"bash", "zsh", "fish"},
		RunE: func(cmd *cobra.Command, args []string) error {
			root, out := cmd.Root(), cmd.OutOrStdout()
			switch strings.Join(args, " ") {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			}
			return errors.New("completion takes one shell: bash, zsh or fish")
		},
	}
}

var (
	configFiles = cobra.FixedCompletions([]string{"toml"}, cobra.ShellCompDirectiveFilterFileExt)
	anyFile     = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
)

// flagValues complete the flags, by name, whose values can be foreseen.
var flagValues = map[string]cobra.CompletionFunc{
	"config":   configFiles,
	"protocol": cobra.FixedCompletions([]string{"ascii", "binary", "auto"}, cobra.ShellCompDirectiveNoFileComp),
	"listen": cobra.FixedCompletions([]string{
		cobra.CompletionWithDesc("127.0.0.1", "this machine only"),
		cobra.CompletionWithDesc("0.0.0.0", "every interface"),
	}, cobra.ShellCompDirectiveNoFileComp),
	"extended": cobra.FixedCompletions([]string{
		"idle_timeout=", "ssl_chain_cert=", "ssl_key=", "ssl_ca_cert=", "ssl_verify_mode=", "ssl_min_version=",
	}, cobra.ShellCompDirectiveNoFileComp|cobra.ShellCompDirectiveNoSpace),
}

// offerCompletions goes through a tree of commands. It offers files only where the
// help asks for a FILE or a PATH; left alone, a shell offers them for a port too.
func offerCompletions(cmd *cobra.Command) {
	cmd.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	if strings.Contains(cmd.Use, "FILE") {
		cmd.ValidArgsFunction = oneConfigFile
	}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		complete := flagValues[f.Name]
		if value, _ := pflag.UnquoteUsage(f); complete == nil && (value == "FILE" || value == "PATH") {
			complete = anyFile
		}
		if complete != nil {
			_ = cmd.RegisterFlagCompletionFunc(f.Name, complete) // It fails only for a flag that has one already.
		}
	})
	for _, sub := range cmd.Commands() {
		offerCompletions(sub)
	}
}

func oneConfigFile(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return configFiles(cmd, args, typed)
}

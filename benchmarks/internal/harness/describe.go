package harness

import (
	"cmp"
	"fmt"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// commandLine spells the command that would run the experiment again.
func commandLine(cmd *cobra.Command, args []string) string {
	words := append([]string{cmd.CommandPath()}, args...)
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		value := flag.Value.String()
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			value = strings.Join(list.GetSlice(), ",")
		}
		if flag.Name != "out" && flag.Name != "potluck" {
			words = append(words, "--"+flag.Name+"="+value)
		}
	})
	return strings.Join(words, " ")
}

func machine() string {
	return fmt.Sprintf("%d CPUs (%s), %s, %s", runtime.NumCPU(), cmp.Or(cpuModel(), runtime.GOARCH), runtime.GOOS, runtime.Version())
}

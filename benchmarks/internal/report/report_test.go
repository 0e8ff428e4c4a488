package report

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNamesStayText(t *testing.T) {
	const name = "</svg><script>alert(1)</script>\x1b[2J"
	series := []Series{{Name: name, X: []float64{0, 1, 10}, Y: []float64{1, 2, 3}}}
	r := Report{Title: name, Summary: name, Notes: []string{name}, Method: []string{name}, Sections: []Section{{
		Heading: name, Text: name, Headline: true, Table: &Table{Columns: []string{name}, Rows: [][]string{{name}}},
		Plots: []Plot{
			{Caption: name, X: Axis{Label: name, Log: true}, Series: series, File: "line.svg"},
			{Categories: []string{name, "b", "c"}, Series: series},
			{Y: Axis{Log: true}, Series: []Series{{Name: "empty"}}},
		},
	}}}
	dir := t.TempDir()
	if err := Write(dir, Run{Command: name}, r, map[string]int{name: 1}); err != nil {
		t.Fatal(err)
	}
	for file, svgs := range map[string]int{"report.html": 3, "line.svg": 1, "results.json": 0} {
		text, err := os.ReadFile(filepath.Join(dir, file))
		if err != nil || strings.Contains(string(text), "<script") || !strings.Contains(string(text), "alert(1)") || strings.Count(string(text), "</svg>") != svgs {
			t.Errorf("%s has lost the name, or has it as markup (%v)", file, err)
		}
	}
	var terminal strings.Builder
	if r.Print(&terminal); strings.Contains(terminal.String(), "\x1b") || strings.Count(terminal.String(), "alert(1)") != 5 {
		t.Errorf("printed %q", terminal.String())
	}
}

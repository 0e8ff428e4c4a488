package elastic

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/potluck-cache/potluck/internal/launch"
)

// takeTurns runs the rounds on the generator's CPU. The turns of a round have one
// seed and a random order, so that neither a drift nor a predecessor favours any.
func (e *experiment) takeTurns(step string, turns int, turn func(i int, seed uint64) error) error {
	bar := e.env.Progress(step, int64(e.Settings.Rounds))
	defer func() { _ = bar.Finish() }()
	random := rand.New(rand.NewPCG(e.env.Seed, 0))
	return launch.OnCPUs(e.CPUs.Generator, func() error {
		for range e.Settings.Rounds {
			seed := random.Uint64()
			for _, i := range random.Perm(turns) {
				if err := turn(i, seed); err != nil {
					return err
				}
			}
			_ = bar.Add(1)
		}
		return nil
	})
}

// A ratio compares two figures that were taken in the same rounds. Total is of
// their sums, so it keeps the rare work that a median drops.
type ratio struct {
	Total  float64   `json:"total"`
	Median float64   `json:"median"`
	Q1     float64   `json:"lower_quartile"`
	Q3     float64   `json:"upper_quartile"`
	Rounds []float64 `json:"rounds"`
}

func ratioOf(over, under []float64) ratio {
	rounds := floats.DivTo(make([]float64, len(over)), over, under)
	sorted := slices.Sorted(slices.Values(rounds))
	at := func(fraction float64) float64 { return stat.Quantile(fraction, stat.Empirical, sorted, nil) }
	return ratio{Total: floats.Sum(over) / floats.Sum(under), Median: at(0.5), Q1: at(0.25), Q3: at(0.75), Rounds: rounds}
}

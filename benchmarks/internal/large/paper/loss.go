// Package paper is section 4.3 of "InfiniCache" (Wang et al., FAST 2020): the chance that
// reclamation loses an object (equations 1 to 3), and the bill (equations 4 to 6). It is
// arithmetic alone, and knows neither a pool nor a trace.
package paper

import (
	"math"

	"gonum.org/v1/gonum/stat/combin"
	"gonum.org/v1/gonum/stat/distuv"
)

// A Layout puts each object's Data+Parity shards on distinct nodes, chosen at random.
type Layout struct{ Nodes, Data, Parity int }

// Reclaims is a distribution: element r is the chance that r nodes are reclaimed in a minute.
type Reclaims []float64

// Hit is equation 1: the chance that exactly i of an object's shards are on r reclaimed nodes.
func (l Layout) Hit(r, i int) float64 {
	n := l.Data + l.Parity
	return math.Exp(logChoose(r, i) + logChoose(l.Nodes-r, n-i) - logChoose(l.Nodes, n))
}

// Loss is equation 2: the chance that an object with all its shards is lost in a minute.
func (l Layout) Loss(d Reclaims) (loss float64) {
	for r, chance := range d {
		for i := l.Parity + 1; i <= l.Data+l.Parity; i++ {
			loss += l.Hit(r, i) * chance
		}
	}
	return loss
}

// RoughLoss is equation 3, which keeps only the first term of each sum in Loss.
func (l Layout) RoughLoss(d Reclaims) (loss float64) {
	for r, chance := range d {
		loss += l.Hit(r, l.Parity+1) * chance
	}
	return loss
}

// Hourly returns the chance of lasting an hour, given that of being lost in a minute. It takes
// every survivor to start the next minute with all its shards.
func Hourly(loss float64) float64 { return math.Pow(1-loss, 60) }

// Poisson returns the distribution with the given mean, up to most.
func Poisson(mean float64, most int) Reclaims {
	d := make(Reclaims, most+1)
	for r := range d {
		d[r] = distuv.Poisson{Lambda: mean}.Prob(float64(r))
	}
	return d
}

// FitZipf returns the Zipf distribution over 0 to most for which RoughLoss gives loss.
func (l Layout) FitZipf(loss float64, most int) Reclaims {
	return zipf(bisect(0, 20, func(s float64) bool { return l.RoughLoss(zipf(s, most)) < loss }), most)
}

func zipf(exponent float64, most int) Reclaims {
	d, sum := make(Reclaims, most+1), 0.0
	for r := range d {
		d[r] = math.Pow(float64(r+1), -exponent)
		sum += d[r]
	}
	for r := range d {
		d[r] /= sum
	}
	return d
}

// Mean returns the expected number of nodes reclaimed in a minute.
func (d Reclaims) Mean() (mean float64) {
	for r, chance := range d {
		mean += float64(r) * chance
	}
	return mean
}

func logChoose(n, k int) float64 {
	if k < 0 || k > n {
		return math.Inf(-1)
	}
	return combin.LogGeneralizedBinomial(float64(n), float64(k))
}

// bisect returns the point between low and high at which past turns true.
func bisect(low, high float64, past func(float64) bool) float64 {
	for range 100 {
		if middle := (low + high) / 2; past(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return low
}

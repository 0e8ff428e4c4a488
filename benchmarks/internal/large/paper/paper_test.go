package paper

import (
	"math"
	"testing"
	"time"
)

var study = Layout{Nodes: 400, Data: 10, Parity: 2}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %g, want %g", what, got, want)
	}
}

func TestTheLossEquationsGiveThePapersOwnExamples(t *testing.T) {
	near(t, "p3/p4 for 12 reclaimed nodes", study.Hit(12, 3)/study.Hit(12, 4), 18.8, 0.05)
	twelve := append(make(Reclaims, 12), 1)
	near(t, "equation 2 over equation 3", study.Loss(twelve)/study.RoughLoss(twelve), 1.05, 0.01)
	near(t, "the worst hour", Hourly(0.0011), 0.9336, 0.003) // the paper rounds 0.11%
	near(t, "the best hour", Hourly(0.000039), 0.9976, 0.0001)
}

func TestParityBearsItsOwnNumberOfLossesAndNoMore(t *testing.T) {
	tight := Layout{Nodes: 12, Data: 10, Parity: 2}
	near(t, "the loss with 2 of 12 gone", tight.Loss(Reclaims{0, 0, 1}), 0, 0)
	near(t, "the loss with 3 of 12 gone", tight.Loss(Reclaims{0, 0, 0, 1}), 1, 1e-9)
}

func TestDistributionsHaveWhatWasAskedOfThem(t *testing.T) {
	near(t, "the Poisson mean", Poisson(0.6, 400).Mean(), 0.6, 1e-9)
	near(t, "the fitted loss", study.RoughLoss(study.FitZipf(0.0011, 22)), 0.0011, 1e-9)
}

func TestTheBillRoundsEachInvocationUpToItsStep(t *testing.T) {
	f := Tariff{Request: 0.2e-6, GBSecond: 0.0000166667, Memory: 1.5, Step: 100 * time.Millisecond}
	near(t, "a million gets of 12 shards", f.Serving(12e6, 3*time.Millisecond), 30+2.4, 0.001)
	near(t, "an hour of warm-ups", f.Upkeep(400, time.Minute, 100*time.Millisecond), 0.06+0.0048, 1e-6)
	f.Step = time.Millisecond
	near(t, "the same gets by the millisecond", f.Serving(12e6, 2500*time.Microsecond), 0.9+2.4, 0.001)
}

func TestBreakEvenIsWhereTheCostMeetsTheLimit(t *testing.T) {
	cost := func(rate float64) float64 { return 2 + rate/100 }
	near(t, "the rate", BreakEven(cost, 10, 1e9), 800, 1e-6)
	near(t, "the rate when idling costs more", BreakEven(cost, 1, 1e9), 0, 0)
}

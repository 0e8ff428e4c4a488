package elastic

func (e *experiment) takeTurns(step string, turns int, turn func(i int, seed uint64) error) error {
	return e.CPUs.TakeTurns(e.env, step, e.Settings.Rounds, turns, turn)
}

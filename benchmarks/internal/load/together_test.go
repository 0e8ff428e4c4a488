package load

import "testing"

func TestJobsThatRunTogetherKeepTheirOwnCounts(t *testing.T) {
	reader, read := dialFake(t, 2, honestly)
	writer, written := dialFake(t, 1, honestly)
	r, err := Together(t.Context(),
		Job{reader, Workload{Keyspace: small, Depth: 4, Requests: 100, Rate: 5000}},
		Job{writer, Workload{Keyspace: small, Depth: 1, Requests: 30, SetShare: 1}})
	if err != nil || r[0].Gets != 100 || r[1].Sets != 30 || len(read.history()) != 100 || len(written.history()) != 30 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestAFilledKeyMissesOnlyOnce(t *testing.T) {
	c, _ := dialFake(t, 1, honestly)
	r := mustRun(t, c, Workload{Keyspace: small, Depth: 5, InOrder: true, Fill: true, Requests: 300})
	if r.Misses != 100 || r.Sets != 100 || r.Hits != 200 {
		t.Errorf("got %+v", r)
	}
}

func TestAStrideGivesEachAddressItsOwnKeys(t *testing.T) {
	first, _ := dialFake(t, 1, honestly)
	second, _ := dialFake(t, 1, honestly)
	both, err := DialSpread(t.Context(), []string{first.addr, second.addr}, 2)
	if err != nil {
		t.Fatal(err)
	}
	defer both.Close()
	mustRun(t, both, Workload{Keyspace: small, Depth: 100, SetShare: 1, InOrder: true, Stride: 100, Requests: 200})
	for i, c := range []*Client{first, second} {
		for j := range 2 {
			r, err := c.ReadAll(t.Context(), Keyspace{First: 100 * j, Keys: 100, ValueSize: 64})
			if err != nil || (r.Hits == 100) != (i == j) || (r.Misses == 100) != (i != j) {
				t.Errorf("address %d, range %d: got %+v, %v", i, j, r, err)
			}
		}
	}
}

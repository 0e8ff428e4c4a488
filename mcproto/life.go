package mcproto

import "time"

// An Exptime is a life as clients write it: 0 for ever, up to 30 days in
// seconds, a Unix time above that, and already over if negative.
type Exptime int64

const maxRelative = 30 * 24 * 60 * 60

// TTL returns the life as a span from now: 0 for ever, and negative if it is over.
func (e Exptime) TTL(now time.Time) time.Duration {
	if e > maxRelative {
		if e -= Exptime(now.Unix()); e == 0 {
			e = -1
		}
	}
	return time.Duration(max(e, -1)) * time.Second
}

// A Life is what a request makes of the time that an object has left. Its spans
// are like those of [Exptime.TTL].
type Life struct {
	// TTL is the life that the object has after the request.
	TTL time.Duration
	// Reported is for [Reply.TTL].
	Reported time.Duration
	// Due says that the client wants to refresh an object so near its end.
	Due bool
}

// Life applies a Get or an Arithmetic to an object with ttl left, which the
// request may just have created. Meta flags act in the order of writing: "t T9"
// reports the old life, and "T9 t" the new.
func (r *Request) Life(now time.Time, ttl time.Duration, created bool) (life Life) {
	life.TTL = ttl
	for _, letter := range r.letters.all() {
		switch {
		case letter == 'T':
			life.TTL = r.Exptime.TTL(now)
		case letter == 'N' && created:
			life.TTL = r.createExptime.TTL(now)
		case letter == 't':
			life.Reported = life.TTL
		case letter == 'R':
			life.Due = life.TTL != 0 && r.dueExptime != 0 && life.TTL < r.dueExptime.TTL(now)
		}
	}
	return life
}

// letters is a list of meta flags, none of them twice.
type letters struct {
	count uint8
	at    [11]byte // for c f h k l s t N O R T
}

func (l *letters) all() []byte { return l.at[:l.count] }

func (l *letters) add(letter byte) {
	l.at[l.count] = letter
	l.count++
}

func (r *Request) setExptime(e Exptime) {
	r.Options, r.Exptime = r.Options|SetExptime, e
	r.letters.add('T')
}

func (r *Request) setCreate(e Exptime) {
	r.Options, r.createExptime = r.Options|Create, e
	r.letters.add('N')
}

package worker

import (
	"errors"
	"fmt"
	"time"

	"github.com/potluck-cache/potluck/lambdatier/internal/link"
)

var errSilent = errors.New("the server does not answer")

const maxUnsent = 4

// A session is the conversation of one invocation, from the pool's first frame to its Sleep.
type session struct {
	conn     *link.Conn
	store    *Store
	timer    *billingTimer
	unsent   int           // replies that are queued
	patience time.Duration // for any one frame
	leaveAt  time.Time     // when to say an urgent Bye; zero if never, or if it has been said
}

func (s *session) serve() error {
	for {
		if err := s.conn.SetDeadline(time.Now().Add(s.patience)); err != nil {
			return err
		}
		request, err := s.conn.ReadHeader()
		if err != nil {
			return err
		}
		if request.Kind == link.Sleep {
			return nil
		}
		if err := s.answer(request); err != nil {
			return err
		}
		s.timer.served(request, time.Now())
		if err := s.linger(); err != nil {
			return err
		}
	}
}

func (s *session) answer(request link.Header) error {
	reply := link.Header{Kind: link.Done, Key: request.Key, Stripe: request.Stripe}
	var block []byte
	switch request.Kind {
	case link.Ping:
	case link.Reset:
		s.store.reset()
	case link.Delete:
		s.store.delete(request.Key)
	case link.Get:
		if block = s.store.get(request.Key, request.Stripe); block == nil {
			reply.Kind = link.Missing
		}
	case link.Put:
		incoming := allocate(request.Length)
		if err := s.conn.ReadPayload(incoming); err != nil {
			return err
		}
		if !s.store.put(request.Key, request.Stripe, incoming) {
			reply.Kind = link.Full
		}
	default:
		return fmt.Errorf("unknown request %d", request.Kind)
	}
	if err := s.conn.Queue(reply, block); err != nil {
		return err
	}
	// Requests come in bursts, and each write wakes the server.
	if s.unsent++; s.unsent < maxUnsent && request.Kind == link.Get {
		if more, err := s.conn.Await(time.Unix(1, 0)); more || err != nil {
			return err
		}
	}
	s.unsent = 0
	return s.conn.Flush()
}

// allocate returns a buffer that takes no more memory than link.Cost says.
func allocate(n int) []byte {
	if n == link.BlockSize {
		return link.NewBlock(n)
	}
	return make([]byte, n)
}

// linger returns when a request begins to arrive or when the node has said Bye.
func (s *session) linger() error {
	now := time.Now()
	bedtime := s.timer.bedtime(now)
	bye := link.Header{Kind: link.Bye}
	if !s.leaveAt.IsZero() && bedtime.After(s.leaveAt) {
		s.leaveAt, bye.Flags = time.Time{}, link.Urgent
	} else {
		if arrived, err := s.conn.Await(bedtime); arrived || err != nil {
			return err
		}
		s.timer.expired()
	}
	if err := s.conn.SetDeadline(time.Now().Add(s.patience)); err != nil {
		return err
	}
	return s.conn.Send(bye, nil)
}

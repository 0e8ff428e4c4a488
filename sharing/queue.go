package sharing

// A queue is first in, first out. It allocates only when it is longer than ever before.
type queue[T any] struct {
	ring         []T
	first, count int
}

func (q *queue[T]) len() int { return q.count }

func (q *queue[T]) push(item T) {
	if q.count == len(q.ring) {
		larger := make([]T, 2*q.count+4)
		copy(larger[copy(larger, q.ring[q.first:]):], q.ring[:q.first])
		q.ring, q.first = larger, 0
	}
	q.ring[(q.first+q.count)%len(q.ring)] = item
	q.count++
}

func (q *queue[T]) pop() (item T, ok bool) {
	if q.count == 0 {
		return item, false
	}
	item, q.ring[q.first] = q.ring[q.first], item
	q.first, q.count = (q.first+1)%len(q.ring), q.count-1
	return item, true
}

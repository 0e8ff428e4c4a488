package wiretest

import (
	"encoding/binary"
	"io"
)

// A Packet is a request or a reply of the binary protocol.
type Packet struct {
	Opcode             byte
	Status             uint16
	CAS                uint64
	Extras, Key, Value string
}

// String encodes the packet as a request.
func (p Packet) String() string {
	header := make([]byte, 24)
	header[0], header[1], header[4] = 0x80, p.Opcode, byte(len(p.Extras))
	binary.BigEndian.PutUint16(header[2:], uint16(len(p.Key)))
	binary.BigEndian.PutUint32(header[8:], uint32(len(p.Extras)+len(p.Key)+len(p.Value)))
	binary.BigEndian.PutUint64(header[16:], p.CAS)
	return string(header) + p.Extras + p.Key + p.Value
}

// Receive reads a reply.
func (c *Client) Receive() Packet {
	c.t.Helper()
	header := make([]byte, 24)
	_, err := io.ReadFull(c.In, header)
	if c.must(err); header[0] != 0x81 {
		c.t.Fatalf("got %q, want a binary reply", header)
	}
	body := make([]byte, binary.BigEndian.Uint32(header[8:]))
	_, err = io.ReadFull(c.In, body)
	c.must(err)
	key := int(header[4])
	value := key + int(binary.BigEndian.Uint16(header[2:]))
	return Packet{
		Opcode: header[1], Status: binary.BigEndian.Uint16(header[6:]), CAS: binary.BigEndian.Uint64(header[16:]),
		Extras: string(body[:key]), Key: string(body[key:value]), Value: string(body[value:]),
	}
}

// Call sends a request, and expects a reply with a status.
func (c *Client) Call(request Packet, status uint16) Packet {
	c.t.Helper()
	c.Send(request.String())
	reply := c.Receive()
	if reply.Status != status || reply.Opcode != request.Opcode {
		c.t.Fatalf("opcode %#x got opcode %#x, status %#x and %.100q; want status %#x", request.Opcode, reply.Opcode, reply.Status, reply.Value, status)
	}
	return reply
}

package mcproto

import (
	"encoding/base64"
	"strconv"
	"time"
)

// AppendListing appends one key of the reply to a Dump, which AppendReply ends.
// No key can break the line that it stands in.
func (r *Request) AppendListing(dst, key []byte, reply *Reply, now time.Time) []byte {
	expiry := now.Add(reply.TTL).Unix()
	switch r.form {
	case cachedumpForm:
		if !isText(key) {
			return dst // the format has no escapes
		}
		if reply.TTL == 0 {
			expiry = 0
		}
		dst = append(append(dst, "ITEM "...), key...)
		dst = appendNumber(append(dst, " ["...), uint64(reply.Size))
		return appendLine(strconv.AppendInt(append(dst, " b; "...), expiry, 10), " s]")
	case mgdumpForm:
		if dst = append(dst, "mg "...); reply.BinaryKey || !isText(key) {
			return appendLine(base64.StdEncoding.AppendEncode(dst, key), " b")
		}
		return appendLine(append(dst, key...), "")
	}
	if reply.TTL == 0 {
		expiry = -1
	}
	dst = appendEscaped(append(dst, "key="...), key)
	dst = strconv.AppendInt(append(dst, " exp="...), expiry, 10)
	dst = strconv.AppendInt(append(dst, " la="...), now.Add(-reply.Idle).Unix(), 10)
	dst = appendNumber(append(appendDetails(dst, reply), " flags="...), uint64(reply.Flags))
	return append(dst, '\n')
}

// appendEscaped escapes all but the unreserved characters of a URI. Package url
// would write a space as + or leave some punctuation, and would allocate.
func appendEscaped(dst, key []byte) []byte {
	const hex = "0123456789ABCDEF"
	for _, c := range key {
		if 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '-' || c == '.' || c == '_' || c == '~' {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', hex[c>>4], hex[c&15])
		}
	}
	return dst
}

package tracefile

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func get(second int64, key string, size int) Request {
	return Request{Second: second, Key: key, KeySize: len(key), ValueSize: size}
}

func (r Request) as(op Op) Request {
	r.Op = op
	return r
}

func (r Request) by(client string) Request {
	r.Client = client
	return r
}

func TestEachShapeIsRecognisedHoweverItWasSaved(t *testing.T) {
	for _, c := range []struct {
		content, shape string
		want           []Request
		leftOut        int64
	}{
		{
			"1500 REST.PUT.OBJECT f0 70\n2000 REST.HEAD.OBJECT f0 70\n2999 REST.GET.OBJECT f0 70 0 9\n4000 REST.COPY.OBJECT f1 3\n5000 REST.DELETE.OBJECT f0\n",
			"IBM's object store trace. Columns: time=1 (milliseconds), key=3, size=4, op=2",
			[]Request{get(1, "f0", 70).as(Set), get(2, "f0", 70), get(5, "f0", 0).as(Delete)}, 2,
		},
		{
			"key,op,size,op_count,key_size\nx,GET_LEASE,50,2,1\ny,GET,5,0,1\nx,SET_LEASE,60,1,1\n", "CacheLib's kvcache trace",
			[]Request{get(0, "x", 50), get(0, "x", 50), get(0, "x", 60).as(Set)}, 1,
		},
		{
			"version,time,op,size,lbn\n1,40,2a,4096,99\n1,41,28,4096,99\n1,42,35,0,0\n", `key="lbn", size="size", op="op". Ignored: "version"`,
			[]Request{get(40, "99", 4096).as(Set), get(41, "99", 4096)}, 1,
		},
		{
			",id,http.request.method,http.request.remoteaddr,http.request.uri,http.response.status,http.response.written,timestamp\n" +
				"0,r0,GET,n,v2/l,200,900.0,1970-01-01 00:01:00.250\n1,r1,GET,n,v2/m,404,12.0,1970-01-01T00:01:01Z\n" +
				"2,r2,HEAD,n,v2/l,200,,1970-01-01T00:01:02Z\n3,r3,PUT,n,v2/blobs/uploads/u,201,5,1970-01-01T00:01:02Z\n" +
				"4,r4,GET,o,v2/l,200,9e+02,1970-01-01T01:01:03+01:00\n", "IBM's Docker registry trace",
			[]Request{get(60, "v2/l", 900).by("n"), get(63, "v2/l", 900).by("o")}, 3,
		},
		{"ts,key,val_size,tntid\n3,x,5000000000,t\n", "a table with a header", []Request{get(3, "x", 5e9).by("t")}, 0},
		{"# time, object, size, next_access_vtime\n3, 17, 80, -1\n", `key="object"`, []Request{get(3, "17", 80)}, 0},
		{"note,key\nfirst,x\nsecond,#y\n", `key="key". Ignored: "note"`, []Request{get(0, "x", 0), get(0, "#y", 0)}, 0},
		{"url,key,size,value_size\nu,x,1,2\n", `Ignored: "url", "size"`, []Request{get(0, "x", 2)}, 0},
		{"time;key;size;\n1970/01/01 00:00:09;x;20,0;1\n", "a table with a header", []Request{get(9, "x", 20)}, 0},
		{"time,key\n1700000000123,x\n", "(milliseconds)", []Request{get(17e8, "x", 0)}, 0},
		{"time\x01key\x01size\n3\x01x\x0180\n", "a table with a header", []Request{get(3, "x", 80)}, 0},
		{"timestamp,key\n128166372003061629,x\n", "(Windows file times)", []Request{get(12816637200, "x", 0)}, 0},
		{"cacheKey,objectSize\nx,-1\n1.5e+07,-\n", "a table with a header", []Request{get(0, "x", 0), get(0, "1.5e+07", 0)}, 0},
		{"block_id,op_count\nx,1\n", "a table with a header", []Request{get(0, "x", 0)}, 0},
		{"time_us;key\n2500000,5;x\n", "(microseconds)", []Request{get(2, "x", 0)}, 0},
	} {
		for name, content := range map[string]string{
			"clean":                 c.content,
			"mark, CRLF and no end": "\ufeff" + strings.ReplaceAll(strings.TrimSpace(c.content), "\n", "\r\n"),
			"comments and blanks":   "# made by hand\n\n" + strings.ReplaceAll(c.content, "\n", "\n\n# a note\n"),
			"tar in xz":             xzipped(tarred("t", c.content)),
		} {
			got, r, err := drain(t.Context(), &Source{Path: save(t, "trace", content)})
			if err != nil || !slices.Equal(got, c.want) {
				t.Errorf("%s, %s: got %v, %v", c.shape, name, got, err)
			} else if r.LeftOut() != c.leftOut || name == "clean" && !strings.Contains(r.Shape().String(), c.shape) {
				t.Errorf("%s, %s: read as %s, with %d rows left out", c.shape, name, r.Shape(), r.LeftOut())
			}
		}
	}
}

func TestColumnsNameTheFieldsOfAnyTable(t *testing.T) {
	want := []Request{get(4, "x", 30), get(5, "y", 40)}
	for _, c := range [][2]string{
		{"time,key,size", "4 x 30\n5 y 40 more words\n"},
		{"-,size,key,time_ms", "a|30|x|4000\nb|40|y|5000\n"},
		{"key=2, size=3, time=1", "A title\nwhen;what;weight\n4;x;30\n5;y;40\n"},
		{"key=What,size=weight", "time\twhat\tweight\n4\tx\t30\n5\ty\t40\n"},
		{"key=item,op=-", "time,key,item,size,op\n4,a,x,30,?\n5,b,y,40,?\n"},
		{"time=4,key=6,size=8", "h - - [01/Jan/1970:00:00:04 +0000] \"x\" 200 30\nh - - [01/Jan/1970:00:00:05 +0000] \"y\" 200 40\n"},
		{"client=-,op=-", "4,x,1,30,c,get,0\n5,y,1,40,d,touch,0\n"},
		{"op=-", "4000 REST.PUT.OBJECT x 30\n5000 REST.GET.OBJECT y 40\n"},
		{"time,key,size", "ttl,client,op\n4,x,30\n5,y,40\n"},
		{"time,key,size", "1970-01-01 00:00:04,x,30\n1970-01-01 00:00:05,y,40\n"},
	} {
		s := &Source{Path: save(t, "trace", c[1])}
		if err := s.Columns.Set(c[0]); err != nil {
			t.Fatal(err)
		}
		if got, _, err := drain(t.Context(), s); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v", c, got, err)
		}
	}
}

func TestWrongColumnsAreRefusedWithTheCause(t *testing.T) {
	path := save(t, "trace", "4,x,30\n5,y,40\n6,z,50,60\n")
	for columns, want := range map[string]string{
		"time,size":      "must be key",
		"key,colour":     `"colour" is no field`,
		"key=1,key=2":    "named twice",
		"key=0":          "its number from 1",
		"key=2,size":     "every field as field=column",
		"size=3":         `which field of "4,x,30" is the key`,
		"key=4":          `line 1: --columns has the key in column 4, of 3 in "4,x,30"`,
		"key=url":        `line 1: --columns names "url", which "4,x,30" lacks`,
		"key=1,size=2":   `line 1: the value size is "x"`,
		"time,key,size,": `line 3: "6,z,50,60" has 4 fields, not 3`,
	} {
		s := &Source{Path: path}
		err := s.Columns.Set(columns)
		if err == nil {
			_, _, err = drain(t.Context(), s)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", columns, err, want)
		}
	}
}

func TestBinaryTracesAreToldFromEachOtherAndFromNoise(t *testing.T) {
	var keys, tagged, oracle, noise []byte
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range uint32(2000) {
		keys = binary.BigEndian.AppendUint32(keys, 0x10001+i)
		tagged = append(tagged, byte(8*rng.IntN(20)), 0, byte(2*rng.IntN(128)), byte(rng.IntN(2))) // a kind, and a number within it
		oracle, _ = binary.Append(oracle, binary.LittleEndian, struct {
			Second uint32
			Key    uint64
			Size   uint32
			Next   int64
		}{7 + i/100, rng.Uint64N(1 << 40), 300, -1})
		noise = binary.BigEndian.AppendUint32(noise, rng.Uint32())
	}
	if got, err := readAll(t, string(keys), Auto); err != nil || len(got) != 2000 || got[1] != get(0, "65538", 0) {
		t.Errorf("got %d keys, %v", len(got), err)
	}
	if got, err := readAll(t, string(tagged), Auto); err != nil || len(got) != 2000 {
		t.Errorf("got %d tagged keys, %v", len(got), err)
	}
	got, _, err := drain(t.Context(), &Source{Path: save(t, "w.oracleGeneral.bin", string(oracle))})
	if err != nil || len(got) != 2000 || got[1999].Second != 26 || got[1999].ValueSize != 300 {
		t.Errorf("got %d records, %v", len(got), err)
	}
	for _, content := range [][]byte{oracle, noise, slices.Concat(keys[:400], make([]byte, 100), keys)} {
		if _, err := readAll(t, string(content), Auto); err == nil || !strings.Contains(err.Error(), "--format int32 or oracle-general") {
			t.Errorf("%.8q: got %v", content, err)
		}
	}
	if got, err := readAll(t, string(noise), Int32); err != nil || len(got) != 2000 {
		t.Errorf("got %d keys, %v", len(got), err)
	}
	if _, err := readAll(t, string(keys[:len(keys)-1]), Auto); err == nil || !strings.Contains(err.Error(), "record 2000: the trace ends after 3 of its 4 bytes") {
		t.Errorf("a cut trace gave %v", err)
	}
}

func TestTheAdviceToIgnoreAColumnWorks(t *testing.T) {
	advice := regexp.MustCompile(`ignore the column with --columns (\w+=-)`)
	for _, content := range []string{
		"0,x,1,30,c,get,0\n0,y,1,30,c,touch,0\n",
		"0 REST.GET.OBJECT x 30\n0 REST.GET.OBJECT y big\n",
		"cacheKey,OpType\nx,1\ny,1\n",
		"key,ttl\nx,5\ny,-1\n",
		"key,client\nx,c\ny,\n",
		"key,time\nx,Monday\ny,Friday\n",
	} {
		s := &Source{Path: save(t, "trace", content)}
		_, _, err := drain(t.Context(), s)
		match := advice.FindStringSubmatch(fmt.Sprint(err))
		if match == nil || s.Columns.Set(match[1]) != nil {
			t.Errorf("%q: got %v", content, err)
		} else if got, _, err := drain(t.Context(), s); err != nil || len(got) != 2 || got[1].Key != "y" {
			t.Errorf("%q with %s: got %v, %v", content, match[1], got, err)
		}
	}
}

func TestOtherBinaryFilesAreNotTakenForInt32Keys(t *testing.T) {
	var wideKeys, pairs, triples, ended, utf32 []byte
	rng := rand.New(rand.NewPCG(3, 4))
	for i := range uint32(300) {
		key := 1 + rng.Uint32N(10)
		wideKeys = binary.BigEndian.AppendUint64(wideKeys, uint64(key))
		pairs, _ = binary.Append(pairs, binary.BigEndian, []uint32{key, 100 + key})
		triples, _ = binary.Append(triples, binary.LittleEndian, []uint32{i, 20 * key, 100 + key})
		ended = fmt.Appendf(ended, "key%04d\x00", key)
		utf32 = append(utf32, 0, 0, 0, byte('a'+key), 0, 0, 0, '\n')
	}
	for want, contents := range map[string][][]byte{"is not text": {wideKeys, pairs, triples}, "it is text, but byte": {ended, utf32}} {
		for _, content := range contents {
			if _, err := readAll(t, string(content), Auto); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%.16q: got %v, want %s", content, err, want)
			}
		}
	}
}

func FuzzAnyFileGivesKeysOrAnErrorInText(f *testing.F) {
	for _, seed := range []string{header + clean, "1 REST.GET.OBJECT a 1\n", "key\n\x1b\n", "a;b\n1;2\n", "\x00\x00\x00\x01\x00\x00\x00\x02"} {
		f.Add(seed, "")
		f.Add(seed, "key=b,size=1")
		f.Add(seed, "-,key")
	}
	f.Fuzz(func(t *testing.T, content, columns string) {
		s := &Source{Path: "-", Stdin: strings.NewReader(content)}
		_ = s.Columns.Set(columns) // a bad one leaves it empty
		r, err := s.Open(t.Context())
		if err == nil {
			defer r.Close()
			if strings.Contains(r.Shape().String(), "\x1b") {
				t.Errorf("the shape is %q", r.Shape())
			}
		}
		for i := 0; err == nil && i < 1000; i++ {
			var request Request
			if request, err = r.Next(); err == nil && (request.Key == "" || request.ValueSize < 0 || request.Op > Decr) {
				t.Errorf("got %#v", request)
			}
		}
		if err != nil && strings.Contains(err.Error(), "\x1b") {
			t.Errorf("the error is %q", err)
		}
	})
}

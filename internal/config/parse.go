package config

import (
	"errors"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// parser reads a file into a draft. It walks go-toml's syntax tree, because
// the library's decoder keeps no position for a value that is valid TOML, and
// a clash or an overdrawn quota needs its line too.
type parser struct {
	toml     unstable.Parser
	file     string
	newlines []int // their offsets, ascending
	draft    *draft
}

func (d *draft) readFile(path string) error {
	text, err := readText(path)
	if err != nil {
		return err
	}
	p := parser{file: path, draft: d}
	for i, c := range text {
		if c == '\n' {
			p.newlines = append(p.newlines, i)
		}
	}
	p.toml.Reset(text)

	var current *draftProxy // nil above the first [[proxy]]
	for p.toml.NextExpression() {
		n := p.toml.Expression()
		name, at := p.keyOf(n)
		switch {
		case n.Kind != unstable.KeyValue:
			current, err = p.table(n.Kind, name, at)
		case current != nil:
			err = p.proxyKey(current, n)
		case name == "proxy":
			err = p.inlineProxies(n.Value(), at)
		default:
			err = assign(serverKeys, d, d.written, name, p.valueOf(n.Value(), at))
		}
		if err != nil {
			return err
		}
	}
	if err := p.toml.Error(); err != nil {
		return p.syntaxError(err)
	}
	if len(d.written) == 0 && len(d.proxies) == 0 {
		return origin{file: path, line: 1}.errorf("the file has no settings; add a [[proxy]] with a name, listen and quota")
	}
	return nil
}

func (p *parser) table(kind unstable.Kind, name string, at origin) (*draftProxy, error) {
	if kind != unstable.ArrayTable || name != "proxy" {
		return nil, at.errorf("%s", unknownTable(name))
	}
	if first, ok := p.draft.written["proxy"]; ok {
		return nil, at.errorf("proxy is already a list, at %s; write every proxy as a [[proxy]] table", first)
	}
	return p.draft.addProxy(at)
}

func (p *parser) proxyKey(proxy *draftProxy, n *unstable.Node) error {
	name, at := p.keyOf(n)
	return assign(proxyKeys, proxy, proxy.written, name, p.valueOf(n.Value(), at))
}

// inlineProxies reads proxy = [{...}, {...}], TOML's other way to write [[proxy]].
func (p *parser) inlineProxies(list *unstable.Node, at origin) error {
	const wrongType = "proxy must be a list of tables; start each proxy with the line [[proxy]]"
	if list.Kind != unstable.Array {
		return at.errorf(wrongType)
	}
	if err := p.draft.written.add("proxy", at); err != nil {
		return err
	}
	for tables := list.Children(); tables.Next(); {
		table := tables.Node()
		if table.Kind != unstable.InlineTable {
			return at.errorf(wrongType)
		}
		proxy, err := p.draft.addProxy(p.originOf(table.Raw))
		if err != nil {
			return err
		}
		for keys := table.Children(); keys.Next(); {
			if err := p.proxyKey(proxy, keys.Node()); err != nil {
				return err
			}
		}
	}
	return nil
}

// keyOf returns the dotted name of a key or a table.
func (p *parser) keyOf(n *unstable.Node) (string, origin) {
	var parts []string
	var last unstable.Range
	for it := n.Key(); it.Next(); {
		parts, last = append(parts, string(it.Node().Data)), it.Node().Raw
	}
	return strings.Join(parts, "."), p.originOf(last)
}

func (p *parser) valueOf(n *unstable.Node, at origin) value {
	v := value{kind: n.Kind, text: string(n.Data), at: at}
	if n.Kind == unstable.Array {
		for it := n.Children(); it.Next(); {
			item := it.Node()
			if item.Raw.Length > 0 {
				at = p.originOf(item.Raw)
			}
			v.items = append(v.items, value{kind: item.Kind, text: string(item.Data), at: at})
		}
	}
	return v
}

func (p *parser) originOf(r unstable.Range) origin {
	before, _ := slices.BinarySearch(p.newlines, int(r.Offset))
	return origin{file: p.file, line: before + 1}
}

func (p *parser) syntaxError(err error) error {
	text := p.toml.Data()
	where := unstable.Range{Offset: uint32(len(text))}
	if e, ok := errors.AsType[*unstable.ParserError](err); ok && e.Highlight != nil {
		where = p.toml.Range(e.Highlight)
	}
	// What is left open is noticed at the end of the file, past the last line.
	where.Offset = min(where.Offset, uint32(len(strings.TrimRight(string(text), " \t\n"))))
	at := p.originOf(where)
	if at.line > 1 {
		text = text[p.newlines[at.line-2]+1:]
	}
	line, _, _ := strings.Cut(string(text), "\n")
	if strings.Contains(strings.ToLower(line), "password") { // the parser's message may quote it
		return at.errorf("not valid TOML; %s", syntaxMend(line))
	}
	return at.errorf("not valid TOML (%w); %s", err, syntaxMend(line))
}

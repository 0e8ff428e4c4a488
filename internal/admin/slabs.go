package admin

import (
	"github.com/potluck-cache/potluck/sharing"
	"github.com/potluck-cache/potluck/slab"
)

// A slabPanel says where the pages are.
type slabPanel struct {
	PageBytes   int64       `json:"pageBytes"`
	IndexBytes  int64       `json:"indexBytes"`
	RecordBytes int64       `json:"recordBytes"`
	PageMoves   uint64      `json:"pageMoves"`
	Evictions   uint64      `json:"evictions"`
	Classes     []slabClass `json:"classes"` // those that have a page
}

type slabClass struct {
	ChunkSize int   `json:"chunkSize"`
	Pieces    bool  `json:"pieces"` // of long values
	PageBytes int64 `json:"pageBytes"`
	UsedBytes int64 `json:"usedBytes"`
}

func slabPanelOf(s sharing.Stats) slabPanel {
	panel := slabPanel{s.PageBytes, s.IndexBytes, s.RecordBytes, s.PageMoves, s.SlabEvictions, []slabClass{}}
	for i, c := range s.Classes {
		if c.Pages > 0 {
			panel.Classes = append(panel.Classes, slabClass{
				ChunkSize: c.ChunkSize, Pieces: i == len(s.Classes)-1,
				PageBytes: int64(c.Pages) * slab.PageSize, UsedBytes: int64(c.UsedChunks) * int64(c.ChunkSize),
			})
		}
	}
	return panel
}

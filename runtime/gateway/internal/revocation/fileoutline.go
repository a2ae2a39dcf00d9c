package revocation

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io"
	"os"

	bolt "go.etcd.io/bbolt"
)

// Sizes in bbolt's file format, in bytes.
const (
	pageHeaderSize = 16
	metaRecordSize = 56 // followed by its FNV-1a hash
	itemSize       = 16
)

// checkOutline looks for the damage that bbolt would pass over in silence,
// follow until memory runs out, or crash on in a goroutine of its own.
func checkOutline(file *os.File, tx *bolt.Tx) error {
	if info, err := file.Stat(); err != nil {
		return err
	} else if info.Size() < tx.Size() {
		return errors.New("the file is truncated")
	}
	pageSize := int64(tx.DB().Info().PageSize)
	// With one meta page damaged, bbolt goes back to before the last revocation.
	for page := range int64(2) {
		record := make([]byte, metaRecordSize+8)
		if _, err := file.ReadAt(record, page*pageSize+pageHeaderSize); err != nil {
			return err
		}
		hash := fnv.New64a()
		hash.Write(record[:metaRecordSize])
		if hash.Sum64() != binary.NativeEndian.Uint64(record[metaRecordSize:]) {
			return errors.New("a meta page does not match its checksum")
		}
	}
	return checkTree(file, tx, pageSize)
}

var errNoTree = errors.New("its pages do not form a tree")

// checkTree makes sure that each page ends within the file, and that none leads
// back to itself.
func checkTree(file *os.File, tx *bolt.Tx, pageSize int64) error {
	parents := map[int64]int64{}
	for id, end := int64(2), tx.Size()/pageSize; id < end; id++ {
		page, err := tx.Page(int(id))
		if err != nil {
			return err
		}
		if page.Type == "free" {
			continue
		}
		length := 1 + int64(uint32(page.OverflowCount))
		if id+length > end {
			return errNoTree
		}
		children, err := readItems(io.NewSectionReader(file, id*pageSize, length*pageSize), page.Type, page.Count)
		if err != nil {
			return err
		}
		for _, child := range children {
			if child < 2 || child >= end || parents[child] != 0 || isAncestor(parents, child, id) {
				return errNoTree
			}
			parents[child] = id
		}
		id += length - 1
	}
	return nil
}

// readItems makes sure that a page holds its keys and values, and returns the
// pages below it.
func readItems(page *io.SectionReader, kind string, count int) (children []int64, err error) {
	if kind == "freelist" {
		return nil, nil
	}
	items := make([]byte, count*itemSize)
	if _, err := page.ReadAt(items, pageHeaderSize); err != nil || kind != "branch" && kind != "leaf" {
		return nil, errNoTree
	}
	for at := 0; at < len(items); at += itemSize {
		word := func(n int) int64 { return int64(binary.NativeEndian.Uint32(items[at+4*n:])) }
		reach := word(1) + word(2) + word(3) // in a leaf: flags, offset, key size, value size
		if kind == "branch" {
			reach = word(0) + word(1) // offset, key size, child
			children = append(children, int64(binary.NativeEndian.Uint64(items[at+8:])))
		}
		if int64(pageHeaderSize+at)+reach > page.Size() {
			return nil, errNoTree
		}
	}
	return children, nil
}

// isAncestor counts a page as its own.
func isAncestor(parents map[int64]int64, ancestor, page int64) bool {
	for page != 0 && page != ancestor {
		page = parents[page]
	}
	return page == ancestor
}

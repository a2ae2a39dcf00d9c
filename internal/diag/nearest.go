package diag

import "strings"

// Nearest returns the candidate that word is most likely a slip for, if one is
// close enough: within one edit for every three letters, whatever their case.
func Nearest(word string, candidates []string) (nearest string, ok bool) {
	typed := []rune(strings.ToLower(word))
	best := max(len(typed)/3, 1) + 1
	for _, candidate := range candidates {
		meant := []rune(strings.ToLower(candidate))
		if len(typed)-len(meant) >= best || len(meant)-len(typed) >= best {
			continue
		}
		if d := distance(typed, meant); d < best {
			nearest, ok, best = candidate, true, d
		}
	}
	return nearest, ok
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b []rune) int {
	var twoAbove, above []int
	for i := range len(a) + 1 {
		row := make([]int, len(b)+1)
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = above[j-1]
			default:
				row[j] = 1 + min(above[j-1], above[j], row[j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					row[j] = min(row[j], 1+twoAbove[j-2])
				}
			}
		}
		twoAbove, above = above, row
	}
	return above[len(b)]
}

// Package templates embeds the text of permcheck's scaffolds and report. It
// serves the generator's packages; other programs have no use for it.
package templates

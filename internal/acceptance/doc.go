// Package acceptance tests the project as a whole: its layout, its manual, and
// the paths by which a newcomer gets from an empty folder to a guarded request.
package acceptance

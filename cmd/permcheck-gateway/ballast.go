package main

// ballastBytes makes about 12,000 requests pass between two collections, and not 2,000.
const ballastBytes = 40 << 20

// newBallast returns memory that the collector counts as live, or nil if the operator has tuned the collector.
//
// Go collects whenever the heap has doubled, so a small heap is collected several times a second, and on one core
// requests queue each time. The ballast is never touched, and costs only the garbage that it lets gather. A higher
// GOGC would instead multiply the heap of a large gateway too.
func newBallast(getenv func(string) string) []byte {
	if getenv("GOGC") != "" || getenv("GOMEMLIMIT") != "" {
		return nil
	}
	return make([]byte, ballastBytes)
}

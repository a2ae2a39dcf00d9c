package revocation

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/permcheck/permcheck/runtime/token"
)

const sweepInterval = time.Minute

// A File is a [token.RevocationStore] in a bbolt file, which one process holds
// at a time. It answers from memory.
type File struct {
	db       *bolt.DB
	logger   *slog.Logger
	stop     context.CancelFunc
	sweeping sync.WaitGroup

	mu      sync.RWMutex
	entries map[token.RevocationKey]limits
}

// OpenFile opens the store at path, which it creates if there is no such file.
// A nil logger means [slog.Default].
func OpenFile(path string, logger *slog.Logger) (*File, error) {
	if err := createIfAbsent(path); err != nil {
		return nil, fmt.Errorf("%s: cannot create the revocation store: %w", path, err)
	}
	db, entries, err := open(path, false)
	if err != nil {
		return nil, err
	}
	db.MaxBatchDelay = time.Millisecond
	ctx, stop := context.WithCancel(context.Background())
	f := &File{db: db, logger: cmp.Or(logger, slog.Default()), stop: stop, entries: entries}
	f.sweeping.Go(func() {
		for ; ctx.Err() == nil; sleep(ctx, sweepInterval) {
			if err := f.sweep(time.Now()); err != nil {
				f.logger.Warn("cannot remove expired revocations", "file", path, "error", err)
			}
		}
	})
	return f, nil
}

// Revoke returns once r is synced to disk. Concurrent calls share one sync.
func (f *File) Revoke(_ context.Context, r token.Revocation) error {
	if len(r.Key) > bolt.MaxKeySize {
		return fmt.Errorf("%w: the id to revoke is longer than %d bytes", token.ErrInvalid, bolt.MaxKeySize)
	}
	if err := f.db.Batch(func(tx *bolt.Tx) error { return put(tx, r) }); err != nil {
		return fmt.Errorf("writing to the revocation store: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if old, ok := f.entries[r.Key]; ok {
		r = r.Merge(old.revocation(r.Key))
	}
	f.entries[r.Key] = limitsOf(r)
	return nil
}

// Revoked never fails.
func (f *File) Revoked(_ context.Context, t *token.Token) (bool, error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	for _, key := range t.RevocationKeys() {
		if entry, ok := f.entries[key]; ok && !entry.expired(time.Now()) && entry.revocation(key).Covers(t) {
			return true, nil
		}
	}
	return false, nil
}

// Close releases the file to other processes.
func (f *File) Close() error {
	f.stop()
	f.sweeping.Wait()
	return f.db.Close()
}

// sweep looks for expired entries in the file, so that requests do not wait on
// a scan of the map.
func (f *File) sweep(now time.Time) error {
	var expired []token.RevocationKey
	err := f.db.View(func(tx *bolt.Tx) error {
		expired = expiredKeys(tx, now)
		return nil
	})
	if err != nil || len(expired) == 0 {
		return err
	}
	if err := f.db.Update(func(tx *bolt.Tx) error { return removeIfExpired(tx, expired, now) }); err != nil {
		return err
	}
	for _, key := range expired {
		f.mu.Lock()
		if f.entries[key].expired(now) {
			delete(f.entries, key)
		}
		f.mu.Unlock()
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

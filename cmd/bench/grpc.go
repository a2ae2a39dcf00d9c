//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/permcheck/permcheck/internal/testenv"
	"github.com/permcheck/permcheck/runtime/policy"
)

const (
	rpcCount = 200
	// rpcConnections share the concurrent calls, as a few clients' channels would.
	rpcConnections = 4
	rpcService     = "shop"
)

var rpcMessage = wrapperspb.String(postBody[:128])

// grpc compares unary calls between grpc-go's client and server, with HTTP/2 and no TLS on both sides.
func (b *bench) grpc(ctx context.Context) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	upstream := grpc.NewServer(grpc.UnknownServiceHandler(answerWithUser))
	go upstream.Serve(listener) //nolint:errcheck // the calls would fail
	defer upstream.Stop()
	d, err := b.deployRPCs(ctx, listener.Addr().String())
	if err != nil {
		return err
	}
	logged := setup{accessLog: true, grpc: true}
	got, err := b.compareServers(ctx, "gRPC: unary calls", b.inRotation(),
		b.permcheck("permcheck-gateway", d, logged), haproxy(d, logged))
	if err == nil {
		atLeast("throughput ÷ HAProxy's", ratio(got[1].each, got[0].each), 0.5)
		// The load's own core may be what holds the faster one back.
		atLeast("HAProxy's CPU time ÷ ours", ratio(got[1].cpu, got[0].cpu), 0.5)
	}
	return err
}

// answerWithUser sends each caller's id back, so that a wrong identity or message is a wrong answer.
func answerWithUser(_ any, stream grpc.ServerStream) error {
	var message wrapperspb.StringValue
	if err := stream.RecvMsg(&message); err != nil || message.GetValue() != rpcMessage.GetValue() {
		return status.Errorf(codes.InvalidArgument, "got %q: %v", message.GetValue(), err)
	}
	user := metadata.ValueFromIncomingContext(stream.Context(), "x-user-id")
	return stream.SendMsg(wrapperspb.String(strings.Join(user, ",")))
}

func (b *bench) deployRPCs(ctx context.Context, upstream string) (*deployment, error) {
	signer, err := newIssuer()
	if err != nil {
		return nil, err
	}
	rows := make([]testenv.YudaoRow, rpcCount)
	table := policy.Table{Version: policy.TableVersion, Service: rpcService, Modules: []string{rpcService}}
	for i := range rows {
		rows[i] = testenv.YudaoRow{
			Service: rpcService, Method: http.MethodGet, Path: fmt.Sprintf("/shop.v1.Service%d/Method%d", i/8, i%8),
			Permissions: []policy.Permission{policy.Permission(fmt.Sprintf("shop:f%d:a%d", i/8, i%8))},
		}
		route := rows[i].Route()
		route.Method, route.RPC, route.Unary = http.MethodPost, true, true
		table.Routes = append(table.Routes, route)
	}
	d, err := b.deploy(ctx, "grpc", signer, rows, usersInRotation, upstream)
	if err != nil {
		return nil, err
	}
	encoded, err := table.Encode()
	return d, errors.Join(err, writeFiles(d.dir, map[string]string{rpcService + ".json": string(encoded)}))
}

// channels are the [protocol] of gRPC.
type channels []*grpc.ClientConn

func newChannels(address string) (all channels, err error) {
	for range rpcConnections {
		channel, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
		if err != nil {
			return all, err
		}
		all = append(all, channel)
	}
	return all, nil
}

func (all channels) expectUser(ctx context.Context, n int, c *call) error {
	var reply wrapperspb.StringValue
	ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+c.token)
	if err := all[n%len(all)].Invoke(ctx, c.path, rpcMessage, &reply); err != nil {
		return err
	}
	if reply.GetValue() != c.user {
		return fmt.Errorf("%s: got %q, want %q", c.path, reply.GetValue(), c.user)
	}
	return nil
}

func (all channels) expectRefusal(ctx context.Context, c *call) error {
	if err := all.expectUser(ctx, 0, c); status.Code(err) != codes.Unauthenticated {
		return errors.Join(errors.New("a bad token was not refused"), err)
	}
	return nil
}

func (all channels) close() {
	for _, channel := range all {
		_ = channel.Close() // its calls have ended
	}
}

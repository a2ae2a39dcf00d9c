package gateway_test

import "testing"

const everySource = "token_from: {header: x-token, cookie: session, websocket_protocol: bearer}"

func TestOtherSourcesAreOffUnlessNamed(t *testing.T) {
	g, raw := newRig(t).start(), holding()
	for _, header := range []string{
		"X-Token: " + raw, "Cookie: session=" + raw, "Sec-Websocket-Protocol: bearer, " + raw,
	} {
		g.send("GET "+mePath+"?access_token="+raw, header).refused(401, "Missing token")
	}
}

func TestTokenIsTakenAndRemovedFromEachSource(t *testing.T) {
	g, raw := newRig(t, everySource).start(), holding()
	g.send("GET "+mePath, "X-Token: "+raw, "Authorization: Basic YTpi").forwarded("X-Token", "Authorization: Basic YTpi")
	g.send("GET "+mePath, "X-Token: Bearer "+raw).forwarded("X-Token")
	g.send("GET "+mePath, "Cookie: session="+raw).forwarded("Cookie")
	g.send("GET "+mePath, `Cookie: a={"b":1}; session="`+raw+`"`, "Cookie: my_session=2").forwarded(
		`Cookie: a={"b":1}; my_session=2`)
	g.send("GET "+mePath, "Sec-Websocket-Protocol: chat, bearer, "+raw).forwarded("Sec-Websocket-Protocol: chat")

	all := []string{bearer(raw), "X-Token: second", "Sec-Websocket-Protocol: bearer, third", "Cookie: session=fourth"}
	g.send("GET "+mePath, all...).forwarded("Authorization", "X-Token", "Sec-Websocket-Protocol", "Cookie")
	g.reload(g.services("forward_token: true"))
	g.send("GET "+mePath, all...).forwarded(all...)
}

func TestTokenIsRemovedFromAHeaderThatTheGatewayWouldExtend(t *testing.T) {
	g := newRig(t, "token_from: {header: X-Forwarded-Prefix}", "trusted_proxies: [127.0.0.1]").start()
	g.send("GET "+mePath, "X-Forwarded-Prefix: "+holding()).forwarded("X-Forwarded-Prefix")
}

func TestDoubtfulTokensAreRefused(t *testing.T) {
	g, raw, other := newRig(t, everySource).start(), holding(), holding()
	for _, headers := range [][]string{
		{bearer("bad"), "Cookie: session=" + raw},
		{"X-Token: " + raw, "X-Token: " + other},
		{"Cookie: session=" + raw + "; session=" + other},
		{"Sec-Websocket-Protocol: bearer, " + raw + ", bearer, " + other},
	} {
		g.send("GET "+mePath, headers...).refused(401, "Invalid token")
	}
}

func TestCookieIsRefusedOnCrossSiteWritesAndUpgrades(t *testing.T) {
	g := newRig(t, everySource, "logout_path: /api/logout",
		"cors: {origins: ['https://app.test', 'https://*.shop.test'], credentials: true}").start()
	cookie := "Cookie: session=" + holding()
	for _, from := range [][]string{
		{"Sec-Fetch-Site: cross-site"},
		{"Sec-Fetch-Site: same-site", "Origin: https://blog.app.test"},
		{"Origin: https://other.test"},
		{"Origin: https://othershop.test"},
		{"Origin: http://a.shop.test"},
		{"Origin: https://app.test.other.test"},
		{"Origin: null"},
	} {
		headers := append([]string{cookie}, from...)
		g.send("POST "+mePath, headers...).refused(403, "Cross-site request refused")
		g.send("POST /api/logout", headers...).refused(403, "Cross-site request refused")
		g.send("GET "+mePath, append(headers, "Upgrade: websocket")...).refused(403, "Cross-site request refused")
		g.send("GET "+mePath, append(headers, "Sec-WebSocket-Key: a")...).refused(403, "Cross-site request refused")
		g.send("POST "+publicPath, headers...).forwarded("X-User-Id", "Cookie")
		g.send("GET "+mePath, headers...).forwarded("X-User-Id: 1")
		g.send("POST "+mePath, append(from, bearer(holding()))...).forwarded("X-User-Id: 1")
	}
	for _, from := range [][]string{
		{},
		{"Sec-Fetch-Site: same-origin"},
		{"Origin: " + g.front},
		{"Sec-Fetch-Site: cross-site", "Origin: https://app.test"},
		{"Sec-Fetch-Site: cross-site", "Origin: https://eu.shop.test"},
	} {
		g.send("POST "+mePath, append(from, cookie)...).forwarded("X-User-Id: 1")
	}
	g.reload("cors: {origins: ['https://app.test']}")
	g.send("POST "+mePath, cookie, "Origin: https://app.test").refused(403, "Cross-site request refused")
}

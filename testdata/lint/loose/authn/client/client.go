package client

import "net/http"

func Fetch(url, token string) {
	request, _ := http.NewRequest("GET", url, nil)
	request.Header.Set("Authorization", token)
}

func Verify(token string) bool { return token == "secret" }

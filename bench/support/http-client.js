const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { text } = require('node:stream/consumers');

const host = '127.0.0.1';

/** Resolves to a function that sends one request to `listener`, and resolves to the answer's text. */
async function clientOf({ afterwards }, listener, token) {
  const server = http.createServer(listener).listen(0, host);
  await once(server, 'listening');
  afterwards(() => server.close().closeAllConnections());
  const target = {
    host,
    port: server.address().port,
    agent: new http.Agent({ keepAlive: true }),
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
  };
  return async (method, path, body) => {
    const request = http.request({ ...target, method, path }).end(JSON.stringify(body));
    const [response] = await once(request, 'response');
    const answer = await text(response);
    assert(response.statusCode < 300, answer);
    return answer;
  };
}

module.exports = { clientOf, host };

// A worker's REST API, and the client with which that worker calls it.
const { once } = require('node:events');
const http = require('node:http');
const { text } = require('node:stream/consumers');
const { requireFromProject } = require('../support/project');

const { createApi } = requireFromProject('modeldef/api');
const host = '127.0.0.1';

/** An answer of 400 or more, for the ledger to judge. */
class Refusal extends Error {
  constructor(status, body) {
    super(`${status} ${body}`);
    this.status = status;
  }
}

/** Resolves to a function that sends one request. After a 500, it throws the server's own error. */
async function openApi({ Booking, Counter, Note }) {
  let fault;
  const api = createApi([Booking, Counter, Note], {
    allowUnruled: true,
    context: ({ headers }) => ({ authUser: { team: headers.get('x-team') } }),
    onError: (error) => (fault = error),
  });
  const server = http.createServer(api.node).listen(0, host);
  await once(server, 'listening');
  const { port } = server.address();

  return async (method, path, { body, team = 'red', etag } = {}) => {
    fault = undefined;
    const headers = { 'content-type': 'application/json', 'x-team': team };
    if (etag) headers['if-match'] = etag;
    const request = http.request({ host, port, method, path, headers, agent: false });
    const [response] = await once(request.end(JSON.stringify(body)), 'response');
    const answer = await text(response);
    if (response.statusCode >= 400) throw fault ?? new Refusal(response.statusCode, answer);
    return { data: answer && JSON.parse(answer).data, etag: response.headers.etag };
  };
}

module.exports = { openApi, Refusal };

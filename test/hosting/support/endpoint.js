/** What ElastiCache answers to `config get cluster`, for nodes written as `host|address|port`. */
function configReply(nodes, version = 1, header = 'CONFIG cluster') {
  const body = `${version}\n${nodes.join(' ')}\n`;
  return `${header} 0 ${body.length}\r\n${body}\r\nEND\r\n`;
}

/**
 * A stand-in for a configuration endpoint. It records each line in `requests`, and sends what
 * `answer(line, socket)` returns, if anything. A test may replace `answer`.
 */
async function startEndpoint(start, answer, secure) {
  const endpoint = await start.listener((socket) => {
    let text = '';
    socket.on('data', (bytes) => {
      const lines = (text + bytes).split('\r\n');
      text = lines.pop();
      for (const line of lines) {
        endpoint.requests.push(line);
        const reply = endpoint.answer(line, socket);
        if (reply) socket.write(reply);
      }
    });
  }, secure);
  return Object.assign(endpoint, { answer, requests: [], servers: `cluster+${endpoint.address}` });
}

module.exports = { configReply, startEndpoint };

// Certificates made for one test run, and real servers that present them.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { startServer } = require('./servers');

const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];
const CONFIGURATION = `
[req]
distinguished_name = anything
[anything]
[authority]
basicConstraints = critical,CA:true
[ca]
default_ca = signer
[signer]
database = index
serial = serial
new_certs_dir = .
certificate = ca.pem
private_key = ca.key
default_md = sha256
policy = anything
unique_subject = no
copy_extensions = copy
`;

/** A certificate authority in a folder of its own. `ca` is its certificate, as Node takes it. */
class Authority {
  #folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-tls-'));
  #issued = 0;

  constructor() {
    // As root, memcached changes to `nobody`, and may read its files after that.
    fs.chmodSync(this.#folder, 0o755);
    fs.writeFileSync(this.#file('openssl.cnf'), CONFIGURATION);
    fs.writeFileSync(this.#file('index'), '');
    fs.writeFileSync(this.#file('serial'), '01');
    const subject = ['-subj', `/CN=${path.basename(this.#folder)}`, '-extensions', 'authority'];
    this.#openssl('req', '-x509', ...NEW_KEY, ...subject, '-keyout', 'ca.key', '-out', 'ca.pem');
    this.caFile = this.#file('ca.pem');
    this.ca = fs.readFileSync(this.caFile, 'utf8');
  }

  /** A certificate for a server or a client, as `{ cert, key, certFile, keyFile }`. */
  issue({ names = LOOPBACK, expired = false } = {}) {
    const name = `leaf-${++this.#issued}`;
    const [certFile, keyFile] = [this.#file(`${name}.pem`), this.#file(`${name}.key`)];
    const alternatives = names.map((each) => `${net.isIP(each) ? 'IP' : 'DNS'}:${each}`);
    const subject = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=${alternatives}`];
    this.#openssl('req', ...NEW_KEY, ...subject, '-keyout', keyFile, '-out', 'request');
    const end = expired ? ['-enddate', '20200102000000Z'] : ['-days', '7'];
    const dates = ['-startdate', '20200101000000Z', ...end];
    const files = ['-in', 'request', '-out', certFile];
    this.#openssl('ca', '-batch', '-notext', '-preserveDN', ...dates, ...files);
    fs.chmodSync(keyFile, 0o644);
    const [cert, key] = [certFile, keyFile].map((file) => fs.readFileSync(file, 'utf8'));
    return { cert, key, certFile, keyFile };
  }

  /** The arguments that make memcached speak TLS. It takes the options of `issue` too. */
  serverArgs({ clientCertificates = false, ...certificate } = {}) {
    const { certFile, keyFile } = this.issue(certificate);
    const clients = clientCertificates ? `,ssl_verify_mode=2,ssl_ca_cert=${this.caFile}` : '';
    return ['-Z', '-o', `ssl_chain_cert=${certFile},ssl_key=${keyFile}${clients}`];
  }

  remove() {
    fs.rmSync(this.#folder, { recursive: true, force: true });
  }

  #file(name) {
    return path.join(this.#folder, name);
  }

  #openssl(command, ...args) {
    execFileSync('openssl', [command, '-config', 'openssl.cnf', ...args], {
      cwd: this.#folder,
      // A sanitizer preloaded for the addon has no business in openssl.
      env: { ...process.env, LD_PRELOAD: undefined },
      stdio: 'pipe',
    });
  }
}

/** A `memcached -Z` with an authority of its own. A client reaches it with `tls: server.tls`. */
async function startTlsServer({ args = [], ...options } = {}) {
  const authority = new Authority();
  const server = await startServer({ ...options, args: [...authority.serverArgs(), ...args] });
  const stop = server.stop.bind(server);
  return Object.assign(server, {
    authority,
    tls: { ca: authority.ca },
    stop: () => stop().then(() => authority.remove()),
  });
}

/** One authority for the enclosing file. */
function useAuthority() {
  const authority = new Authority();
  afterAll(() => authority.remove());
  return authority;
}

module.exports = { Authority, startTlsServer, useAuthority };

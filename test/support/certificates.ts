// Certificates made for one test, with the `openssl` command.

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { tempDir } from './resources.ts';

export function makeAuthority() {
  const directory = tempDir();
  let serial = 0;
  const make = (name: string, ...more: string[]) => {
    const [cert, key] = ['crt', 'key'].map((ending) => join(directory, `${serial}.${ending}`)) as [string, string];
    serial++;
    const request = ['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-days', '2'];
    execFileSync('openssl', [...request, '-subj', `/CN=${name}`, '-out', cert, '-keyout', key, ...more], {
      stdio: 'pipe',
    });
    return { cert, key };
  };
  const authority = make('Test authority');
  const signed = ['-CA', authority.cert, '-CAkey', authority.key, '-addext', 'basicConstraints=CA:FALSE'];
  return {
    ca: authority.cert,
    /** File paths. It serves as a client's, and as a server's on loopback. */
    issue: (name: string) => make(name, ...signed, '-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost'),
  };
}

/** A file that a project publishes for Linux, with a list of SHA-256 sums beside it. */
export interface Release {
  url: string;
  checksumsUrl: string;
  /** The programs in it, by their paths, if it is a .tar.gz. Unset: the file is the program. */
  members?: string[];
}

const ARCH = process.arch === 'x64' ? 'amd64' : process.arch;

export function kubernetesRelease(program: string): Release {
  const url = `https://dl.k8s.io/release/v1.34.3/bin/linux/${ARCH}/${program}`;
  return { url, checksumsUrl: `${url}.sha256` };
}

export function etcdRelease(): Release {
  const version = 'v3.6.5';
  const [base, name] = [
    `https://github.com/etcd-io/etcd/releases/download/${version}`,
    `etcd-${version}-linux-${ARCH}`,
  ];
  return { url: `${base}/${name}.tar.gz`, checksumsUrl: `${base}/SHA256SUMS`, members: [`${name}/etcd`] };
}

export function helmRelease(): Release {
  const url = `https://get.helm.sh/helm-v4.2.0-linux-${ARCH}.tar.gz`;
  return { url, checksumsUrl: `${url}.sha256sum`, members: [`linux-${ARCH}/helm`] };
}

export function traefikRelease(): Release {
  const version = 'v3.7.1';
  const base = `https://github.com/traefik/traefik/releases/download/${version}/traefik_${version}`;
  return { url: `${base}_linux_${ARCH}.tar.gz`, checksumsUrl: `${base}_checksums.txt`, members: ['traefik'] };
}

// Version 1.5 has no types. 1.6 has, but crashes Node.js 20 as it loads, which is why package.json names one version.
declare module 'fs-native-extensions' {
  export function tryLock(fd: number): boolean
}

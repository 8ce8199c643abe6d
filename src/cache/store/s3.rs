//! Objects in S3, or in anything that speaks its protocol: as a store, and as plain files.

use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::{
    Attribute, Attributes, ClientConfigKey, GetOptions, ObjectStore, ObjectStoreExt, PutMode, RetryConfig,
    UpdateVersion,
};
use tokio::runtime::Runtime;

use super::key::VERSION;
use super::{Bundle, Key, LogRead, Store, bundle};
use crate::error::{Error, Result};
use crate::threads;

/// How many objects of one metatile are uploaded at once.
const CONCURRENT_UPLOADS: usize = 16;
const MAX_RETRIES: usize = 2;
const RETRY_TIMEOUT: Duration = Duration::from_secs(3);

/// The client is asynchronous and its callers are not, so it has a runtime of its own.
static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread().worker_threads(2).thread_name("s3").enable_all().build()
});

pub struct S3 {
    client: AmazonS3,
    prefix: String,
    url: String,
}

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds in a fraction of the time")]
pub(super) fn install_crypto_provider() {
    // This fails only if it has been chosen already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// A missing bucket is an error, and not an empty cache. The crate gives both the same kind.
fn is_missing_object(error: &object_store::Error) -> bool {
    matches!(error, object_store::Error::NotFound { .. }) && !error.to_string().contains("NoSuchBucket")
}

fn has_http_endpoint() -> bool {
    let variables = ["AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"];
    variables.into_iter().any(|name| std::env::var(name).is_ok_and(|url| url.starts_with("http://")))
}

/// A client's settings: those of the environment, and short timeouts where that sets none.
fn client_builder(bucket: &str) -> AmazonS3Builder {
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
    for (key, value) in [(ClientConfigKey::Timeout, "5s"), (ClientConfigKey::ConnectTimeout, "2s")] {
        let variable = format!("AWS_{}", key.as_ref().to_uppercase());
        if std::env::var_os(variable).is_none() {
            builder = builder.with_config(AmazonS3ConfigKey::Client(key), value);
        }
    }
    if has_http_endpoint() {
        builder = builder.with_allow_http(true);
    }
    builder.with_retry(RetryConfig { max_retries: MAX_RETRIES, retry_timeout: RETRY_TIMEOUT, ..RetryConfig::default() })
}

/// The S3 error code, or else the last part of the message. The response's body may repeat the request's credentials.
fn summarize(error: &object_store::Error) -> String {
    let text = error.to_string();
    let summary = match text.split_once("<Code>") {
        Some((_, rest)) => rest.split('<').next(),
        None => text.split('<').next().and_then(|before_body| before_body.rsplit(" - ").next()),
    };
    summary.unwrap_or_default().to_owned()
}

fn log_name() -> String {
    format!("{VERSION}/.expiries")
}

impl S3 {
    /// From `s3://bucket/prefix`. The endpoint, region and keys are those of the `AWS_*` variables.
    pub fn new(url: &str) -> Result<Self> {
        install_crypto_provider();

        let rest = url.trim_start_matches("s3://");
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        if bucket.is_empty() || rest.contains(['@', '?']) {
            return Err(
                Error::new("an S3 URL is s3://bucket/prefix").help("give keys and the endpoint as AWS_* variables")
            );
        }

        let client = client_builder(bucket).build().map_err(|cause| Error::new(format!("{url}: {cause}")))?;
        Ok(Self { client, prefix: prefix.trim_matches('/').to_owned(), url: url.to_owned() })
    }

    fn path(&self, name: &str) -> object_store::Result<Path> {
        Ok(Path::parse(format!("{}/{name}", self.prefix))?)
    }

    fn block_on<T>(&self, work: impl Future<Output = object_store::Result<T>>) -> Result<T> {
        let runtime = RUNTIME.as_ref().map_err(threads::not_started)?;
        runtime.block_on(work).map_err(|cause| Error::unavailable(format!("{}: {}", self.url, summarize(&cause))))
    }

    fn read(&self, name: &str) -> Result<Option<Bytes>> {
        self.block_on(async {
            match self.client.get(&self.path(name)?).await {
                Err(cause) if is_missing_object(&cause) => Ok(None),
                found => found?.bytes().await.map(Some),
            }
        })
    }

    /// Writes objects with the headers that a web server should send for them.
    pub fn write(&self, objects: Vec<(String, Bytes)>, media_type: &'static str) -> Result<()> {
        let write = |(name, body): (String, Bytes)| async move {
            let mut attributes = Attributes::from_iter([(Attribute::ContentType, media_type)]);
            if crate::file::gzip::is_packed(&body) && media_type.ends_with("vector-tile") {
                attributes.insert(Attribute::ContentEncoding, "gzip".into());
            }
            self.client.put_opts(&self.path(&name)?, body.into(), attributes.into()).await.map(drop)
        };
        self.block_on(stream::iter(objects).map(write).buffer_unordered(CONCURRENT_UPLOADS).try_collect())
    }
}

impl Store for S3 {
    fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.read(&key.to_string())
    }

    fn put(&self, key: &Key, bundle: Bytes) -> Result<()> {
        self.write(vec![(key.to_string(), bundle)], "application/octet-stream")
    }

    fn mark_expired(&self, key: &Key) -> Result<bool> {
        let Some(mut bytes) = self.get(key)?.map(Vec::from) else { return Ok(false) };
        let Some(expired) = bytes.get_mut(bundle::EXPIRED_OFFSET) else { return Ok(false) };

        // S3 cannot change a byte in place.
        if *expired == 0 {
            *expired = 1;
            self.put(key, bytes.into())?;
        }
        Ok(true)
    }

    fn stamp(&self, key: &Key) -> Result<Option<u64>> {
        self.block_on(async {
            match self.client.get_range(&self.path(&key.to_string())?, 0..bundle::HEAD_LENGTH as u64).await {
                Err(cause) if is_missing_object(&cause) => Ok(None),
                head => Ok(Some(Bundle::stamp_in(&head?))),
            }
        })
    }

    fn sets(&self, folder: &str) -> Result<Vec<String>> {
        let listed = self.block_on(async { self.client.list_with_delimiter(Some(&self.path(folder)?)).await })?;
        Ok(listed.common_prefixes.iter().filter_map(|set| set.filename().map(str::to_owned)).collect())
    }

    fn walk(&self, folder: &str, visit: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        let mut objects = self.block_on(async { Ok(self.client.list(Some(&self.path(folder)?))) })?;
        while let Some(object) = self.block_on(objects.try_next())? {
            visit(object.location.as_ref().strip_prefix(&self.prefix).unwrap_or_default().trim_start_matches('/'))?;
        }
        Ok(())
    }

    fn read_log(&self, known: Option<&str>) -> Result<Option<LogRead>> {
        let options = GetOptions { if_none_match: known.map(str::to_owned), ..GetOptions::default() };
        self.block_on(async {
            match self.client.get_opts(&self.path(&log_name())?, options).await {
                Err(object_store::Error::NotModified { .. }) => Ok(None),
                Err(cause) if is_missing_object(&cause) => Ok(Some(LogRead::default())),
                found => {
                    let found = found?;
                    let tag = found.meta.e_tag.clone();
                    Ok(Some(LogRead { bytes: Some(found.bytes().await?), tag, instance: String::new() }))
                }
            }
        })
    }

    fn swap_log(&self, expected: Option<&str>, log: Bytes) -> Result<bool> {
        let mode = match expected {
            Some(tag) => PutMode::Update(UpdateVersion { e_tag: Some(tag.to_owned()), version: None }),
            None => PutMode::Create,
        };
        self.block_on(async {
            match self.client.put_opts(&self.path(&log_name())?, log.into(), mode.into()).await {
                Err(object_store::Error::Precondition { .. } | object_store::Error::AlreadyExists { .. }) => Ok(false),
                written => written.map(|_| true),
            }
        })
    }
}
